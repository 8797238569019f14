import picomatch from "picomatch";
import { expect, test } from "vitest";
import { items, orders, params, refusals } from "./rows.js";

test("a flat-file row is a resource that copies its files", () => {
  const resource = orders(
    {
      config_name: "Orders",
      source_file_path: "exports/orders.csv",
      source_file_format: "CSV",
      target_workspace_id: "{{varlib:workspace}}",
      target_datastore_id: "gold",
      target_datastore_type: "lakehouse",
      target_schema_name: "silver",
      target_table_name: "sales",
      write_mode: "merge",
      merge_keys: "customer_id, order_id",
      partition_columns: "",
      schema_inference: true,
      custom_schema_json: null,
      ignore_leading_whitespace: false,
      max_chars_per_column: -1,
      empty_value: "",
      execution_group: 2,
      active_yn: "N",
      created_date: "2024-01-15",
      created_by: "admin",
    },
    { workspace: "prod" },
  );
  expect(resource).toMatchObject({
    source: "flat_file",
    name: "orders",
    active: false,
    executionGroup: 2,
    flatFile: { configId: "orders", configName: "Orders" },
    extraction: { inbound: { workspace: "prod", lakehouse: "gold", path: "Files/exports" }, move: false },
    target: { path: "Tables/silver/sales", mergeKeys: ["customer_id", "order_id"], partitionColumns: [] },
  });
  expect(resource.read).toEqual({ format: "csv" });
  expect(resource.values).toEqual({ trimLeading: false, trimTrailing: true, timeZone: "UTC" });
});

const wildcard = { import_pattern: "wildcard_pattern", file_discovery_pattern: "orders_*.csv" };

test.each([
  [{ source_file_path: "Files/a.csv" }, "Files | a.csv | file"],
  [{ source_file_path: "a/b.csv", source_file_root_path: "Files/in" }, "Files/in/a | b.csv | file"],
  [{ source_file_path: "orders/orders_*.json" }, "Files/orders | orders_*.json | all"],
  [{ source_file_path: "orders/*/a.csv" }, "Files/orders | */a.csv | all | deep"],
  [{ source_file_path: "orders/" }, "Files/orders | * | all"],
  [{ source_file_path: "orders", ...wildcard }, "Files/orders | orders_*.csv | all"],
  [{ ...wildcard, batch_import_enabled: true }, "Files/orders | orders_*.csv | file"],
  [
    { ...wildcard, batch_import_enabled: true, date_partition_format: "yyyyMMdd" },
    "Files/orders | orders_*.csv | date | dates YYYYMMDD",
  ],
  [{ ...wildcard, date_range_start: "2024-06-01" }, "Files/orders | orders_*.csv | all | dates "],
  [{ ...wildcard, date_partition_format: "YYYY/MM" }, "Files/orders | orders_*.csv | all | deep | dates YYYY/MM"],
  [{ ...wildcard, source_is_folder: true }, "Files/orders | * | folder | deep | in orders_*.csv"],
  [{ source_file_path: "out/events.parquet", source_is_folder: true }, "Files/out/events.parquet | * | all | deep"],
  [
    { import_pattern: "date_partitioned", batch_import_enabled: true },
    "Files/orders | * | date | deep | dates! YYYY/MM/DD",
  ],
])("%j looks in %s", (fields, expected) => {
  const { inbound, pattern, batchBy, recursive, folderPattern, dates } = orders(fields).extraction;
  const found = [inbound.path, pattern, batchBy, recursive && "deep", folderPattern && `in ${folderPattern}`];
  expect([...found, dates && `dates${dates.required ? "!" : ""} ${dates.format}`].filter(Boolean).join(" | ")).toBe(
    expected,
  );
});

test.each(["a [1].csv", "a (copy).csv", "{a,b}.csv", "!a+b@c|d$.csv", 'it\'s "x".csv'])(
  "the single file %s matches itself",
  (name) => {
    const matches = picomatch(orders({ source_file_path: `in/${name}` }).extraction.pattern);
    expect([name, "a 1.csv", "a.csv", "a copy.csv"].map((candidate) => matches(candidate))).toEqual([
      true,
      false,
      false,
      false,
    ]);
  },
);

test("the import patterns work in source_extraction_params too", () => {
  const resource = items(
    params({ import_pattern: "date_partitioned", date_range_end: "2024-06-30", table_relationship_group: "retail" }),
  );
  expect(resource.extraction).toMatchObject({ recursive: true, move: true, batchBy: "file" });
  expect(resource.extraction.dates).toEqual({
    format: "YYYY/MM/DD",
    required: true,
    end: "2024-06-30",
    skipExisting: true,
  });
  expect(resource.relationship).toEqual({ group: "retail", order: 1 });
});

test.each([
  ["fail", true, true],
  ["skip", false, false],
  ["log", false, true],
])("the strategy %s rejects: %s, warns: %s", (error_handling_strategy, failOnRejection, warn) => {
  expect(orders({ error_handling_strategy }).badRows).toMatchObject({ failOnRejection, warn });
});

test("custom_schema_json is a Spark struct, nested to any depth", () => {
  const line = { type: "struct", fields: [{ name: "price", type: "decimal(10,2)" }] };
  const fields = [
    { name: "id", type: "string", nullable: false, metadata: {} },
    { name: "lines", type: { type: "array", elementType: line } },
  ];
  const { target } = orders({
    schema_inference: false,
    custom_schema_json: JSON.stringify({ type: "struct", fields }),
  });
  expect(target.columns).toMatchObject([{ name: "id", nullable: false }, fields[1]]);
});

test.each([
  [{ write_mode: "merge" }, /^merge_keys: a merge needs keys/],
  [{ merge_keys: "id" }, /^write_mode: is not set, so merge_keys/],
  [{ config_id: null }, /^config_id: is required/],
  [{ schema_inference: false }, /^custom_schema_json: is required/],
  [{ custom_schema_json: { fields: [{ name: "a", type: "word" }] } }, /^custom_schema_json.fields\[0\].type: /],
  [{ date_range_start: "2024-02-30" }, /^date_range_start: .*not a date/],
  [{ date_range_start: "2024-02-01", date_range_end: "2024-01-01" }, /^date_range_end: .*before/],
  [{ date_partition_format: "MM/DD" }, /^date_partition_format: /],
  [
    { source_file_path: "in/a.csv", file_discovery_pattern: "*.csv" },
    /^source_file_path: .*remove file_discovery_pattern/,
  ],
  [{ source_datastore_type: "warehouse" }, /^source_datastore_type: /],
])("%j is refused in the row's own words", (fields, issue) => {
  expect(refusals(() => orders(fields))).toEqual([expect.stringMatching(issue)]);
});
