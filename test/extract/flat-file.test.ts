import { describe, expect, test } from "vitest";
import { said, TestProject } from "../support/project.js";

/** A project with the flat-file row `items`, in whose lake each of `files` holds its own name. */
function importing(row: object, files: string[] = []) {
  const project = new TestProject().config("items", { config_id: "items", ...row });
  for (const file of files) project.put(`Files/in/${file}`, `name\nat ${file}\n`);
  return project;
}

const BATCHES = `
  select string_agg(files, ' / ' order by loaded) from (
    select string_agg(name[4:], ' ' order by name) as files, min(_raw_created_at) as loaded
    from bronze.items group by _raw_created_load_id)`;

const IN = { source_file_path: "Files/in/" };
const JUNE = { date_range_start: "2024-06-01", date_range_end: "2024-06-30" };
const WILDCARD = { ...IN, import_pattern: "wildcard_pattern", batch_import_enabled: true };
const DATED = { ...IN, import_pattern: "date_partitioned", batch_import_enabled: true };

describe("import patterns", () => {
  test.each([
    ["one file", { source_file_path: "in/a[1].csv" }, ["a[1].csv", "a1.csv"], "a[1].csv"],
    [
      "a wildcard in the path",
      { source_file_path: "in/a_??.csv" },
      ["a_01.csv", "a_02.csv", "a_3.csv"],
      "a_01.csv a_02.csv",
    ],
    [
      "dates in file names, oldest first",
      { ...WILDCARD, ...JUNE, file_discovery_pattern: "a_*", date_partition_format: "YYYYMMDD" },
      ["a_20240630", "a_20240701", "a_20240601", "b_20240601", "a_latest"],
      "a_20240601 / a_20240630",
    ],
    ["a range without a format", { ...WILDCARD, ...JUNE }, ["a_2024-06-02", "a_20240531"], "a_2024-06-02"],
    [
      "file names although the format is one of folders",
      { ...WILDCARD, ...JUNE, date_partition_format: "YYYY/MM/DD" },
      ["a_20240602", "a_20240702"],
      "a_20240602",
    ],
    [
      "a batch for each dated folder",
      { ...DATED, file_discovery_pattern: "*.csv" },
      ["2024/06/02/a.csv", "2024/06/01/a.csv", "2024/06/01/b.csv", "2024/06/01/c.txt", "misc/a.csv"],
      "2024/06/01/a.csv 2024/06/01/b.csv / 2024/06/02/a.csv",
    ],
    [
      "the months that a range touches",
      { ...DATED, date_partition_format: "YYYY/MM", date_range_start: "2024-06-15" },
      ["2024/05/a", "2024/06/a"],
      "2024/06/a",
    ],
    [
      "all dates at once without batch_import_enabled",
      { ...DATED, batch_import_enabled: false, date_partition_format: "YYYY" },
      ["2023/a", "2024/a"],
      "2023/a 2024/a",
    ],
    [
      "folders of part files",
      { ...WILDCARD, source_is_folder: true, file_discovery_pattern: "a_*.csv" },
      ["a_1.csv/part-0", "a_1.csv/part-1", "a_1.csv/_SUCCESS", "a_1.csv/.part-0.crc", "a_2.csv/part-0", "b.csv/part-0"],
      "a_1.csv/part-0 a_1.csv/part-1 / a_2.csv/part-0",
    ],
  ])("take %s", async (_, row, files, batches) => {
    const project = importing(row, files);
    await project.run();
    expect(await project.run()).toMatchObject({ no_data: 1 });
    expect(await project.rows(BATCHES)).toEqual([batches]);
    expect(project.files("Files/in")).toHaveLength(files.length);
  });

  test("the partition folders of Spark's output are columns", async () => {
    const parts = ["day=2024-06-01/kind=a%2Fb/part-0", "day=2024-06-02/kind=__HIVE_DEFAULT_PARTITION__/part-0"];
    const project = importing({ ...IN, source_is_folder: true, partition_columns: "day,kind" }, parts);
    await project.run();
    expect(await project.items("day + 1, kind")).toEqual(["2024-06-02|a/b", "2024-06-03|NULL"]);
  });

  test("a path at which there is nothing is pointed out", async () => {
    const { resources } = await importing({ source_file_path: "in/b.csv" }, ["a.csv"]).run();
    expect([resources[0].status, said(resources[0].warnings)]).toEqual([
      "no_data",
      "nothing in Files/in/ matches b.csv",
    ]);
  });
});

describe("skip_existing_dates", () => {
  test.each([
    [true, ["1"]],
    [false, ["1", "2"]],
  ])("set to %s, a further file of a loaded date gives %j", async (skip_existing_dates, ids) => {
    const project = importing({ ...DATED, skip_existing_dates });
    await project.put("Files/in/2024/06/01/a.csv", "id\n1\n").run();
    await project.put("Files/in/2024/06/01/b.csv", "id\n2\n").run();
    expect(await project.items("id")).toEqual(ids);
  });

  test("a date that was rejected loads once it is corrected", async () => {
    const project = importing(DATED);
    await project.put("Files/in/2024/06/01/b.csv", "id,qty\n2,5\n3\n4,5\n").run();
    await project.put("Files/in/2024/06/01/b.csv", "id,qty\n2,5\n3,5\n").run();
    expect(await project.items("id")).toEqual(["2", "3"]);
  });
});

test.each([
  ["fail", { status: "failed", records_inserted: 0 }, 0],
  ["skip", { status: "completed", records_inserted: 1 }, 0],
  ["log", { status: "completed", records_inserted: 1 }, 1],
])("error_handling_strategy %s quarantines a bad row and ends %j", async (error_handling_strategy, ended, warnings) => {
  const custom_schema_json = JSON.stringify({ type: "struct", fields: [{ name: "id", type: "integer" }] });
  const project = importing({ ...IN, error_handling_strategy, schema_inference: false, custom_schema_json });
  const [summary] = (await project.put("Files/in/a.csv", "id\n1\nx\n").run()).resources;
  expect(summary).toMatchObject(ended);
  expect(summary.warnings).toHaveLength(warnings);
  expect(await project.quarantined("id")).toEqual(["x"]);
});

test("variables place a row's source and target, by environment", async () => {
  const project = importing({
    source_file_path: "exports/a.csv",
    source_workspace_id: "vendor",
    source_datastore_id: "drop",
    target_workspace_id: "{{varlib:workspace}}",
    target_datastore_id: "lh",
  });
  project.settings({
    variables: { workspace: "dev" },
    environments: { production: { variables: { workspace: "prod" } } },
  });
  project.parts = { environment: "production" };
  await project.put("vendor/drop/Files/exports/a.csv", "id\n1\n").run();
  expect([project.files("prod/lh/Tables/bronze/items/_delta_log").length, project.files("dev")]).toEqual([1, []]);
});

test("every CSV option of a row acts at once", async () => {
  const project = importing({
    ...IN,
    ...{
      file_delimiter: "|",
      encoding: "utf-16",
      quote_character: "'",
      escape_character: "\\",
      comment_character: "#",
    },
    ...{ null_value: "NULL", empty_value: "EMPTY", max_chars_per_column: 23, ignore_trailing_whitespace: false },
    ...{ date_format: "dd.MM.yy", timestamp_format: "yyyy-MM-dd HH:mm:ss.SSS", time_zone: "Europe/Paris" },
    error_handling_strategy: "skip",
  });
  const lines = [
    "# export",
    "note|day|seen",
    "' it\\'s|two\nlines '|01.02.24|2024-02-01 10:00:00.250",
    "EMPTY|NULL|NULL",
    `${"long".repeat(6)}|NULL|NULL`,
  ];
  await project.put("Files/in/a.csv", Buffer.from(`\ufeff${lines.join("\n")}\n`, "utf16le")).run();
  expect(await project.items("note, day, seen")).toEqual([
    "it's|two\nlines |2024-02-01|2024-02-01 09:00:00.25+00",
    "|NULL|NULL",
  ]);
  expect(await project.quarantined("_stg_row_number")).toEqual(["3"]);
});

test("custom_schema_json types nested JSON", async () => {
  const line = { type: "struct", fields: [{ name: "price", type: "decimal(10,2)" }] };
  const fields = [
    { name: "id", type: "string", nullable: false },
    { name: "lines", type: { type: "array", elementType: line } },
  ];
  const project = importing({ ...IN, error_handling_strategy: "log", custom_schema_json: { type: "struct", fields } });
  await project.put("Files/in/a.json", '[{"id": "a", "lines": [{"price": 1.5}]}, {"lines": []}]').run();
  expect(await project.items("id, lines[1].price")).toEqual(["a|1.50"]);
  expect(await project.quarantined("errorReason")).toEqual(["id: is null, and is not nullable"]);
});
