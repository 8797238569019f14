import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { LENIENT, params, TestProject } from "../support/project.js";

const now = () => Date.parse("2025-03-09T23:30:00Z");

test.each([
  [undefined, "ds=2025-03-09"],
  [["year", "month", "day", "hour"], "year=2025/month=03/day=09/hour=23"],
  [["region"], "region=east"],
])("raw_partition_columns %j keeps the bytes below %s, the batch and their own path", async (columns, partition) => {
  const filename_metadata = [{ name: "region", regex: "^(\\w+)/" }];
  const settings = params({ recursive: true, raw_partition_columns: columns, filename_metadata });
  const project = new TestProject(undefined, { now }).resource("id integer", settings);
  const { batches } = await project.load("east/a.csv", "id\r\n 1\r\n");
  const path = `Files/raw/shop/items/${partition}/${batches[0].extract_batch_id}/east/a.csv`;
  expect(await project.items("_raw_file_path, _raw_filename")).toEqual([`${path}|a.csv`]);
  expect(readFileSync(join(project.lake, path), "utf8")).toBe("id\r\n 1\r\n");
});

test("inbound, raw, staging and target can each be in a lakehouse of their own", async () => {
  const project = new TestProject().settings({ lakehouses: { "prod/gold": "lake/elsewhere" } });
  project.resource("id integer", {
    ...LENIENT,
    ...params({ inbound_path: "Files/in/" }),
    source_connection_params: { workspace_name: "dev", lakehouse_name: "inbound" },
    extract_storage_workspace: "dev",
    extract_storage_lakehouse: "storage",
    extract_path: "Files/kept/",
    extract_error_path: "Files/refused/",
    stg_table_workspace: "dev",
    stg_table_lakehouse: "work",
    stg_table_schema: "stg",
    stg_table_name: "text",
    target_workspace: "prod",
    target_lakehouse: "gold",
    target_schema: "sales",
    target_table: "orders",
    quarantine_stage: "clean",
  });
  await project.put("dev/inbound/Files/in/a.csv", "id\n1\nx\n").put("dev/inbound/Files/in/b.parquet", "no").run();

  expect(project.files("dev/inbound")).toEqual([]);
  expect(project.files("dev/storage/Files/kept")).toEqual(["a.csv"]);
  expect(project.files("dev/storage/Files/refused")).toEqual(["b.parquet"]);
  for (const table of [
    "dev/work/Tables/stg/text",
    "elsewhere/Tables/sales/orders",
    "elsewhere/Tables/quarantine/clean/orders",
  ]) {
    expect(project.files(`${table}/_delta_log`)).toHaveLength(1);
  }
  const tables = "select t.id, q.id, (select count(*) from stg.text) from sales.orders t, quarantine.cleanOrders q";
  expect(await project.rows(tables)).toEqual(["1|x|2"]);
});

test("quarantine_path moves the quarantine, and its name stays", async () => {
  const quarantine_path = "Tables/quarantine_{stage}_{entityName}";
  const project = new TestProject().resource("id integer", { quarantine_path });
  await project.load("a.csv", "id\nx\n");
  expect(project.files("Tables/quarantine_source_items/_delta_log")).toHaveLength(1);
  expect(await project.quarantined("id")).toEqual(["x"]);
});
