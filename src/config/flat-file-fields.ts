/** A row of `config_flat_file_ingestion`. */
import type * as z from "zod/mini";
import { choice, fields, flag, list, optional, required, text, textOrObject } from "./field-types.js";
import {
  columnOptions,
  fileFormat,
  importFields,
  loadingFields,
  names,
  readingFields,
  writeMode,
} from "./shared-fields.js";
import { columnName, lakePath, name } from "./text-fields.js";

const structField = fields({
  name: required(columnName, "The column's name in the table."),
  type: required(textOrObject, "A Spark type, as text or in Spark's JSON form."),
  ...columnOptions,
  metadata: optional(textOrObject, "What Spark writes beside each field; for the record only. Default: none."),
});

const struct = fields({
  type: optional(choice(["struct"]), "Always `struct`. Default: `struct`."),
  fields: required(list(structField), "The table's columns."),
});

export const flatFileRow = fields({
  config_id: required(name, "The name of this row, and of its resource in the source `flat_file`."),
  config_name: optional(text, "A name for people, shown in the log. Default: config_id."),
  active_yn: optional(flag, "`Y` or `N`: whether executions take this row. Default: `Y`."),
  source_file_path: required(lakePath, "A file, a path with `*` or `?`, or a folder with a trailing slash."),
  source_file_root_path: optional(
    lakePath,
    "Put before a path that starts with neither Files nor Tables. Default: `Files`.",
  ),
  source_file_format: optional(fileFormat, "The format of the files. Default: by extension, else `csv`."),
  source_workspace_id: optional(name, "The workspace of the files. Default: the target's."),
  source_datastore_id: optional(name, "The lakehouse of the files. Default: the target's."),
  source_datastore_type: optional(choice(["lakehouse"]), "Only a lakehouse holds files. Default: `lakehouse`."),
  target_workspace_id: optional(name, "The workspace of the target. Default: the lake root."),
  target_datastore_id: optional(name, "The lakehouse or warehouse of the target. Default: the lake root."),
  target_schema_name: optional(name, "The target table's schema. Default: `bronze`."),
  target_table_name: optional(name, "The target table's name. Default: config_id."),
  write_mode: optional(writeMode, "How a batch changes the table. Default: `append`."),
  merge_keys: optional(names, "The columns that identify a row in a merge. Default: none."),
  partition_columns: optional(names, "The columns that the table is partitioned by. Default: none."),
  sort_columns: optional(names, "The order of the rows in each file written. Default: none."),
  schema_inference: optional(flag, "False insists on custom_schema_json. Default: true."),
  custom_schema_json: optional(struct, "The table's columns, as a Spark struct in JSON. Default: inferred."),
  error_handling_strategy: optional(
    choice(["fail", "skip", "log"]),
    "Bad rows reject the batch (`fail`), or are quarantined quietly (`skip`) or with a warning (`log`). Default: `fail`.",
  ),
  ...importFields,
  ...readingFields,
  ...loadingFields,
  created_date: optional(text, "When this row was written; for the record only. Default: none."),
  modified_date: optional(text, "When this row last changed; for the record only. Default: none."),
  modified_by: optional(text, "Who last changed this row; for the record only. Default: none."),
});

export type FlatFileRow = z.output<typeof flatFileRow>;
