"""The casts and the lineage that the Polars and dlt peers share."""

import os
import uuid
from datetime import datetime, timezone

import polars as pl

CASTS = {
    "long": lambda text: text.cast(pl.Int64, strict=False),
    "integer": lambda text: text.cast(pl.Int32, strict=False),
    "string": lambda text: text,
    "decimal(12,2)": lambda text: text.cast(pl.Decimal(12, 2), strict=False),
    "double": lambda text: text.cast(pl.Float64, strict=False),
    "boolean": lambda text: text.replace_strict({"true": True, "false": False}, default=None),
    "date": lambda text: text.str.to_date("%Y-%m-%d", strict=False),
    "timestamp": lambda text: text.str.to_datetime("%Y-%m-%d %H:%M:%S", time_zone="UTC", strict=False),
}


def tables(text, columns, file):
    """Makes the staged, the good and the bad rows from a frame of strings."""
    load_id, now = pl.lit(str(uuid.uuid4())), pl.lit(datetime.now(timezone.utc))
    staged = text.with_columns(_stg_created_load_id=load_id, _stg_file_path=pl.lit(file), _stg_created_at=now)
    names = [column["name"] for column in columns]
    typed = text.lazy().select(pl.col(names).str.strip_chars())
    typed = typed.with_columns(CASTS[c["type"]](pl.col(c["name"])).alias(f"{c['name']}_typed") for c in columns)
    typed = typed.select(
        *(pl.col(f"{name}_typed").alias(name) for name in names),
        is_bad=pl.any_horizontal(pl.col(f"{name}_typed").is_null() & pl.col(name).is_not_null() for name in names),
    ).collect()
    good = typed.filter(~pl.col("is_bad")).select(
        *names,
        _raw_created_load_id=load_id,
        _raw_updated_load_id=load_id,
        _raw_file_path=pl.lit(file),
        _raw_filename=pl.lit(os.path.basename(file)),
        _raw_created_at=now,
        _raw_updated_at=now,
    )
    return staged, good, staged.filter(typed["is_bad"])
