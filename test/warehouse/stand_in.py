"""Runs T-SQL on DuckDB, in place of a Fabric Warehouse.

Reads one JSON request a line, {"session", "sql"}, and answers each with {"rows"} or {"number", "message"}. A request
without "sql" ends its session. sqlglot parses and translates every statement. What is added here is what DuckDB would
let pass and Fabric would not: its types, its lengths, and COPY INTO matching columns by their exact names.
"""

import json
import re
import sys
from urllib.parse import unquote, urlparse

import duckdb
import sqlglot
from sqlglot import exp

CASE_INSENSITIVE = "--case-insensitive" in sys.argv

TYPES = {
    "bit": "BOOLEAN",
    "smallint": "SMALLINT",
    "int": "INTEGER",
    "bigint": "BIGINT",
    "real": "FLOAT",
    "float": "DOUBLE",
    "decimal": "DECIMAL({0},{1})",
    "date": "DATE",
    "datetime2": "TIMESTAMP",
    "char": "VARCHAR",
    "varchar": "VARCHAR COLLATE NOCASE" if CASE_INSENSITIVE else "VARCHAR",
    "varbinary": "BLOB",
}

ERROR_NUMBERS = [
    (r"[Cc]onflict", 24556),
    (r"Column with name .* already exists", 2705),
    (r"already exists", 2714),
    (r"NOT NULL constraint", 515),
    (r"does not exist", 208),
]

SETUP = r"""
SET GLOBAL TimeZone = 'UTC';
CREATE SCHEMA sys;
CREATE VIEW sys.schemas AS SELECT schema_name AS name FROM duckdb_schemas();
CREATE VIEW sys."TABLES" AS SELECT schema_name AS "TABLE_SCHEMA", table_name AS "TABLE_NAME" FROM duckdb_tables();
CREATE VIEW sys."COLUMNS" AS
  SELECT schema_name AS "TABLE_SCHEMA", table_name AS "TABLE_NAME", column_name AS "COLUMN_NAME",
    column_index AS "ORDINAL_POSITION", if(is_nullable, 'YES', 'NO') AS "IS_NULLABLE", base AS "DATA_TYPE",
    CASE WHEN base LIKE '%char' OR base = 'varbinary' THEN coalesce(size, -1) END AS "CHARACTER_MAXIMUM_LENGTH",
    numeric_precision AS "NUMERIC_PRECISION", numeric_scale AS "NUMERIC_SCALE",
    CASE base WHEN 'datetime2' THEN size END AS "DATETIME_PRECISION"
  FROM (
    SELECT *, regexp_extract(comment, '^\w+') AS base, try_cast(regexp_extract(comment, '\((\d+)', 1) AS INT) AS size
    FROM duckdb_columns() WHERE comment IS NOT NULL
  );
"""


class Fault(Exception):
    """An error as a server would send it: its number, then its message."""


def execute(session, sql):
    statement = sqlglot.parse_one(sql, read="tsql")
    if isinstance(statement, exp.Command):
        raise Fault(102, f"Incorrect syntax: {sql}")
    if isinstance(statement, exp.Merge) and not sql.rstrip().endswith(";"):
        raise Fault(10713, "A MERGE statement must end with a semicolon.")
    if isinstance(statement, exp.Copy):
        return copy_into(session, statement)
    if statement.find(exp.ColumnDef):
        return declare_columns(session, statement, sql)

    result = session.execute(translate(statement))
    if isinstance(statement, exp.Select):
        names = [column[0] for column in result.description]
        return [dict(zip(names, row)) for row in result.fetchall()]
    if isinstance(statement, exp.Create) and statement.kind == "TABLE":
        casts = {column.alias: column.this.to.sql("tsql").lower() for column in statement.expression.selects}
        note_types(session, statement.this, casts)
    if isinstance(statement, (exp.Insert, exp.Merge)):
        check_lengths(session, statement.this.find(exp.Table))


def translate(statement):
    def rewrite(node):
        if isinstance(node, exp.Table) and node.db == "INFORMATION_SCHEMA":
            return exp.table_(node.name, "sys")
        if isinstance(node, exp.Cast) and node.to.is_type("varbinary"):
            return exp.Anonymous(this="encode", expressions=[node.this])
        if isinstance(node, exp.Anonymous) and node.name.upper() == "DATALENGTH":
            return exp.Anonymous(this="octet_length", expressions=node.expressions)
        return node

    return statement.transform(rewrite).sql("duckdb")


def declare_columns(session, statement, sql):
    """CREATE TABLE and ALTER TABLE ADD. Each column keeps its type, as it was spelled, in its comment."""
    table = statement.find(exp.Table)
    types, declarations = {}, []
    for column in statement.find_all(exp.ColumnDef):
        spelled = re.match(r"\s*(\w+)(?:\(([^)]*)\))?", sql[column.this.meta["end"] + 1 :])
        base, sizes = spelled[1].lower(), (spelled[2] or "").split(",")
        if base not in TYPES or (sizes[0].isdigit() and int(sizes[0]) > {"datetime2": 6, "decimal": 38}.get(base, 8000)):
            raise Fault(24574, f"The type {spelled[0]} is not supported.")
        required = any(not rule.args.get("allow_null") for rule in column.find_all(exp.NotNullColumnConstraint))
        types[column.name] = spelled[0].strip().lower()
        declarations.append(f"{quoted(column.name)} {TYPES[base].format(*sizes)} {'NOT NULL' if required else ''}")
    if isinstance(statement, exp.Create):
        session.execute(f"CREATE TABLE {name_of(table)} ({', '.join(declarations)})")
    else:
        for declaration in declarations:
            session.execute(f"ALTER TABLE {name_of(table)} ADD COLUMN {declaration}")
    note_types(session, table, types)


def note_types(session, table, types):
    for name, spelled in types.items():
        session.execute(f"COMMENT ON COLUMN {name_of(table)}.{quoted(name)} IS '{spelled}'")


def copy_into(session, statement):
    """A column that the files lack, or spell in another case, is filled with nulls."""
    if [parameter.sql("tsql") for parameter in statement.args["params"]] != ["FILE_TYPE = 'PARQUET'"]:
        raise Fault(102, "Only FILE_TYPE = 'PARQUET' is understood.")
    table = statement.find(exp.Table)
    for file in statement.args["files"]:
        path = unquote(urlparse(file.name).path) if file.name.startswith("file:") else file.name
        rows = session.read_parquet(path, hive_partitioning=False)
        values = [quoted(name) if name in rows.columns else "NULL" for name, _ in columns_of(session, table)]
        session.execute(f"INSERT INTO {name_of(table)} SELECT {', '.join(values)} FROM ({rows.sql_query()})")
    check_lengths(session, table)


def check_lengths(session, table):
    for name, length in columns_of(session, table):
        if length is None or length < 0:
            continue
        kind = f"typeof({quoted(name)})"
        size = f"if({kind} = 'BLOB', octet_length(try_cast({quoted(name)} AS BLOB)), strlen({quoted(name)}::VARCHAR))"
        if session.execute(f"SELECT 1 FROM {name_of(table)} WHERE {size} > {length}").fetchall():
            raise Fault(2628, f"String or binary data would be truncated in column '{name}'.")


def columns_of(session, table):
    return session.execute(
        'SELECT COLUMN_NAME, CHARACTER_MAXIMUM_LENGTH FROM sys."COLUMNS" '
        "WHERE TABLE_SCHEMA = ? AND TABLE_NAME = ? ORDER BY ORDINAL_POSITION",
        [table.db, table.name],
    ).fetchall()


def quoted(name):
    return exp.to_identifier(name, quoted=True).sql("duckdb")


def name_of(table):
    return f"{quoted(table.db)}.{quoted(table.name)}"


def answer(session, sql):
    try:
        return {"rows": execute(session, sql) or []}
    except Fault as fault:
        return {"number": fault.args[0], "message": fault.args[1]}
    except (duckdb.Error, sqlglot.errors.SqlglotError) as error:
        number = next((number for pattern, number in ERROR_NUMBERS if re.search(pattern, str(error))), 50000)
        return {"number": number, "message": str(error)}


def main():
    database = duckdb.connect(config={"autoinstall_known_extensions": False, "autoload_known_extensions": False})
    database.execute(SETUP)
    sessions = {}
    for line in sys.stdin:
        request = json.loads(line)
        session = sessions.get(request["session"]) or sessions.setdefault(request["session"], database.cursor())
        if "sql" in request:
            reply = answer(session, request["sql"])
        else:
            sessions.pop(request["session"]).close()
            reply = {"rows": []}
        print(json.dumps(reply, default=str), flush=True)


main()
