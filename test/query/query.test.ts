import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openProject } from "../../src/index.js";
import { TestProject } from "../support/project.js";
import { temporaryFolder } from "../support/scratch.js";

async function query(project: TestProject, sql: string, tables?: Record<string, string>) {
  const opened = await openProject(project.folder);
  const table = await opened.query(sql, { tables }).finally(() => opened.close());
  return table.toArray().map((row) => Object.values(row.toJSON()).join("|"));
}

async function loaded(fields = {}) {
  const project = new TestProject().resource("id integer", fields);
  await project.load("a.csv", "id\n1\n2\n");
  return project;
}

test("tables are found without regard to case, and without their schema where that leaves no doubt", async () => {
  const project = await loaded();
  expect(await query(project, "select sum(id)::int from BRONZE.Items")).toEqual(["3"]);
  expect(await query(project, "with t as (from items) select count(*) from t")).toEqual(["2"]);
  expect((await query(project, "describe staging.stg_shop_items"))[0]).toMatch(/^id\|VARCHAR/);
});

test("a project whose path looks like a pattern can be queried", async () => {
  const project = new TestProject(join(temporaryFolder(), "sales [2024] *?")).resource("id integer");
  await project.load("a.csv", "id\n1\n");
  expect(await query(project, "select id from bronze.items")).toEqual(["1"]);
});

test.each(["temp", "main"])("a schema may be named %s", async (target_schema) => {
  expect(await query(await loaded({ target_schema }), `select count(*) from ${target_schema}.items`)).toEqual(["2"]);
});

test("a table is still found after its resource is gone, and any other by --table", async () => {
  const project = await loaded();
  project.resource("", { target_table: "renamed" });
  expect(await query(project, "select count(*) from bronze.items")).toEqual(["2"]);
  const elsewhere = { t: join(project.lake, "Tables/bronze/items") };
  expect(await query(new TestProject(), "select count(*) from t", elsewhere)).toEqual(["2"]);
  await expect(query(project, "from t", { t: project.lake })).rejects.toThrow("there is no Delta table at");
});

test("a configured table that no batch has created yet is empty", async () => {
  const project = new TestProject().resource("id integer");
  expect(await query(project, "select id, _raw_filename from bronze.items")).toEqual([]);
  expect(await query(project, "select id, quarantineReason from quarantine.sourceItems")).toEqual([]);
});

test("tables of one name in two lakehouses are told apart by the lakehouse", async () => {
  const project = await loaded({ target_lakehouse: "east" });
  project
    .resource("id integer", { source_name: "till", target_lakehouse: "west" })
    .drop("a.csv", "id\n9\n", "till/items");
  await project.run();
  await expect(query(project, "from bronze.items")).rejects.toThrow("east.bronze.items or west.bronze.items");
  expect(await query(project, "select id from west.bronze.items")).toEqual(["9"]);
});

test("an unknown table is answered with those there are", async () => {
  const project = await loaded();
  await expect(query(project, "from bronze.nothing")).rejects.toThrow(
    /there is no table .*bronze\.items.*log_batch_load/,
  );
  expect((await query(project, "select name from (show all tables)")).sort()).toEqual(
    expect.arrayContaining(["items", "sourceItems", "stg_shop_items", "config_resource_ingestion"]),
  );
});

test("files below the lake can be read, and no others", async () => {
  const project = await loaded();
  writeFileSync(join(project.folder, "private.csv"), "secret\n1\n");
  expect(await query(project, `select count(*) from read_csv('${project.lake}/Files/raw/**/*.csv')`)).toEqual(["2"]);
  for (const path of [join(project.folder, "private.csv"), `${project.lake}/../private.csv`]) {
    await expect(query(project, `from read_csv('${path}')`)).rejects.toThrow("files below a local lake");
  }
});

test.each([
  "copy (select 1) to 'LAKE/out.csv'",
  "select 1; copy (select 1) to 'LAKE/out.csv'",
  "explain analyze copy (select 1) to 'LAKE/out.csv'",
  "attach 'LAKE/out.csv' as db",
  "from enable_logging(storage = 'file', storage_path = 'LAKE/out.csv')",
  "delete from bronze.items",
])("%s is refused, since a query only reads", async (sql) => {
  const project = new TestProject().put("Files/x", "");
  await expect(query(project, sql.replace("LAKE", project.lake))).rejects.toThrow("query is read-only");
  expect(existsSync(join(project.lake, "out.csv"))).toBe(false);
});
