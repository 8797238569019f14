import { ZodMiniObject } from "zod/mini";
import { flatFileRow } from "../config/flat-file-fields.js";
import { FLAT_FILE_SOURCE } from "../config/flat-file.js";
import { frameworkRow } from "../config/framework-fields.js";
import { parseResource } from "../config/parse.js";
import type { Resource } from "../config/resource.js";
import { formatType } from "../data-type.js";
import type { Runtime } from "../runtime.js";
import { Catalog, type ConfigEntry } from "../state/catalog.js";
import { stateTable, type Columns, type StateTable } from "./state-table.js";

/** `resource` is absent when the row is not valid in this environment. */
type Row = { entry: ConfigEntry; given: Record<string, unknown>; resource?: Resource };

const STRINGS = "array<string>";
const CDC = `struct<operation_column:string,${["insert", "update", "delete", "ignore"].map((op) => `${op}_values:${STRINGS}`).join()}>`;

/** Every field of a dialect as it was written, with structured values as JSON. */
function asWritten(dialect: typeof frameworkRow | typeof flatFileRow): Columns<Row> {
  const fields = dialect.def.out;
  const names = fields instanceof ZodMiniObject ? Object.keys(fields.shape).filter((name) => name !== "$schema") : [];
  return Object.fromEntries(names.map((name) => [name, ["string", ({ given }: Row) => text(given[name])]]));
}

/** A column that shows the value in force, default included. */
function inForce(type: string, read: (resource: Resource) => unknown) {
  return [type, ({ resource }: Row) => resource && read(resource)] as const;
}

const resources = stateTable<Row>(
  {
    ...asWritten(frameworkRow),
    source_type: ["string", () => "filesystem"],
    source_connection_params: ["map<string,string>", ({ given }) => textMap(given.source_connection_params)],
    source_extraction_params: ["map<string,string>", ({ given }) => textMap(given.source_extraction_params)],
    extract_path: inForce("string", ({ extraction }) => `${extraction.raw.path}/`),
    extract_error_path: inForce("string", ({ extraction }) => `${extraction.error.path}/`),
    stg_table_schema: inForce("string", ({ staging }) => staging.schema),
    stg_table_name: inForce("string", ({ staging }) => staging.table),
    stg_table_write_mode: inForce("string", ({ staging }) => staging.writeMode),
    stg_table_partition_columns: inForce(STRINGS, ({ staging }) => staging.partitionColumns),
    target_schema: inForce("string", ({ target }) => target.schema),
    target_table: inForce("string", ({ target }) => target.table),
    target_schema_columns: inForce("array<struct<column_name:string,data_type:string>>", ({ target }) =>
      target.columns?.map(({ name, type }) => ({ column_name: name, data_type: formatType(type) })),
    ),
    target_write_mode: inForce("string", ({ target }) => target.writeMode),
    target_merge_keys: inForce(STRINGS, ({ target }) => target.mergeKeys),
    target_partition_columns: inForce(STRINGS, ({ target }) => target.partitionColumns),
    target_soft_delete_enabled: inForce("boolean", ({ target }) => target.softDelete),
    target_cdc_config: inForce(
      CDC,
      ({ target: { cdc } }) =>
        cdc && {
          operation_column: cdc.operationColumn,
          insert_values: cdc.insertValues,
          update_values: cdc.updateValues,
          delete_values: cdc.deleteValues,
          ignore_values: cdc.ignoreValues,
        },
    ),
    target_load_type: inForce("string", ({ target }) => target.loadType),
    target_max_corrupt_records: inForce("long", ({ badRows }) => badRows.maxCorruptRecords),
    target_fail_on_rejection: inForce("boolean", ({ badRows }) => badRows.failOnRejection),
    hold_on_rejection: inForce("boolean", ({ badRows }) => badRows.holdOnRejection),
    execution_group: inForce("long", ({ executionGroup }) => executionGroup),
    active: inForce("boolean", ({ active }) => active),
    created_at: ["timestamp", ({ given, entry }) => timeOf(given.created_at) ?? entry.createdAt],
    updated_at: ["timestamp", ({ given, entry }) => timeOf(given.updated_at) ?? entry.updatedAt],
    created_by: ["string", ({ given, entry }) => text(given.created_by) ?? entry.createdBy],
    updated_by: ["string", ({ given, entry }) => text(given.updated_by) ?? entry.updatedBy],
  },
  (runtime) => rowsOf(runtime, false),
);

const FLAT_FILE_FLAGS = [
  "schema_inference",
  "has_header",
  "multiline_values",
  "ignore_leading_whitespace",
  "ignore_trailing_whitespace",
  "source_is_folder",
  "batch_import_enabled",
  "skip_existing_dates",
];
const FLAT_FILE_NUMBERS = ["max_columns", "max_chars_per_column", "import_sequence_order"];

const flatFiles = stateTable<Row>(
  {
    ...asWritten(flatFileRow),
    ...Object.fromEntries(FLAT_FILE_FLAGS.map((name) => [name, ["boolean", ({ given }: Row) => flag(given[name])]])),
    ...Object.fromEntries(
      FLAT_FILE_NUMBERS.map((name) => [name, ["long", ({ given }: Row) => Number(given[name] ?? NaN)]]),
    ),
    write_mode: inForce("string", ({ target }) => target.writeMode),
    execution_group: inForce("long", ({ executionGroup }) => executionGroup),
    active_yn: inForce("string", ({ active }) => (active ? "Y" : "N")),
    created_date: ["string", ({ given, entry }) => text(given.created_date) ?? dayOf(entry.createdAt)],
    created_by: ["string", ({ given, entry }) => text(given.created_by) ?? entry.createdBy],
    modified_date: [
      "string",
      ({ given, entry }) => text(given.modified_date) ?? ifEdited(entry, dayOf(entry.updatedAt)),
    ],
    modified_by: ["string", ({ given, entry }) => text(given.modified_by) ?? ifEdited(entry, entry.updatedBy)],
  },
  (runtime) => rowsOf(runtime, true),
);

export const CONFIG_TABLES: Record<string, StateTable> = {
  config_resource_ingestion: resources,
  config_flat_file_ingestion: flatFiles,
};

async function* rowsOf({ store, settings }: Runtime, flatFile: boolean): AsyncIterable<Row[]> {
  const entries = await new Catalog(store).entries();
  yield entries.flatMap((entry) => {
    const { id, row: given } = entry;
    if (!given || (id.source === FLAT_FILE_SOURCE && "config_id" in given) !== flatFile) return [];
    try {
      return { entry, given, resource: parseResource(given, { file: "", variables: settings.variables }) };
    } catch {
      return { entry, given };
    }
  });
}

function text(value: unknown): string | undefined {
  return typeof value === "string" ? value : value === null ? undefined : JSON.stringify(value);
}

function textMap(value: unknown): Record<string, string | undefined> {
  const map: unknown = typeof value === "string" && value.trimStart().startsWith("{") ? JSON.parse(value) : value;
  const entries = typeof map === "object" && map !== null ? Object.entries(map) : [];
  return Object.fromEntries(entries.map(([name, setting]) => [name, text(setting)]));
}

function flag(value: unknown): boolean | undefined {
  const given = text(value);
  return given ? /^(t|y|1)/i.test(given) : undefined;
}

/** Text without an offset is UTC. */
function timeOf(value: unknown): number | undefined {
  const iso = text(value)?.trim().replace(" ", "T") ?? "";
  const time = Date.parse(/T[\d:.]+$/.test(iso) ? `${iso}Z` : iso);
  return Number.isNaN(time) ? undefined : time;
}

function dayOf(time: number): string {
  return new Date(time).toISOString().slice(0, 10);
}

function ifEdited({ createdAt, updatedAt }: ConfigEntry, value: string): string | undefined {
  return updatedAt > createdAt ? value : undefined;
}
