import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { CONFIG_TABLES } from "../../src/query/config-tables.js";
import { LOG_TABLES } from "../../src/query/log-tables.js";
import { DEBEZIUM, LENIENT, mergeOn, params, TestProject } from "../support/project.js";

const DOCS = readFileSync(new URL("../../docs/logs.md", import.meta.url), "utf8");

/** One run that loads two batches and rejects a third, and one run that finds nothing. */
async function withHistory() {
  const project = new TestProject().resource("id integer", { ...mergeOn("id"), target_max_corrupt_records: 1 });
  await project.drop("a.csv", "id\n1\n2\n").drop("b.csv", "id\n2\n3\nx\n").load("c.csv", "id\nx\ny\n");
  await project.run();
  return project;
}

test("the four logs of a resource join up, and tell each batch's fate", async () => {
  const project = await withHistory();
  expect(
    await project.rows(`
      select source_path, extract_file_paths[1][:9], load_state, l.status, l.records_processed, l.records_inserted,
        l.records_updated, l.records_deleted, l.quarantine_reasons, l.target_row_count_before, l.target_row_count_after
      from log_batch_load l join log_resource_extract_batch using (extract_batch_id)
      join log_resource_execution r using (load_run_id) join log_resource_extract_config x using (extract_run_id)
      where r.execution_id = x.execution_id and r.created_at >= current_date() - interval 7 day`),
  ).toEqual([
    "Files/landing/shop/items/a.csv|Files/raw|completed|completed|2|2|0|0|{}|0|2",
    "Files/landing/shop/items/b.csv|Files/raw|completed|completed|3|1|1|0|{'id: unreadable value'=1}|2|3",
    "Files/landing/shop/items/c.csv|Files/err|rejected|rejected|2|0|0|0|{'id: unreadable value'=2}|NULL|NULL",
  ]);
  expect(await project.rows("select status, batches_extracted from log_resource_extract_config")).toEqual([
    "completed|3",
    "no_data|0",
  ]);
  expect(
    await project.rows(`
      select status, batches_completed, batches_rejected, records_processed, target_row_count_after, error_message[:14]
      from log_resource_execution`),
  ).toEqual(["failed|2|1|7|3|rejected c.csv", "no_data|0|0|0|NULL|NULL"]);
});

test("a row's load ids are those of log_batch_load, which times each step", async () => {
  const project = await withHistory();
  expect(
    await project.rows(`
      select id, records_processed, least(stage_duration_ms, validate_duration_ms, write_duration_ms) > 0,
        total_duration_ms >= stage_duration_ms
      from bronze.items join log_batch_load on _raw_updated_load_id = load_batch_id
      where _raw_created_load_id != _raw_updated_load_id and date(_raw_created_at) >= current_date() - 1`),
  ).toEqual(["2|3|true|true"]);
});

test("log_flat_file_ingestion has a row for each run of a flat-file row, and of no other resource", async () => {
  const project = new TestProject().resource("id integer").drop("a.csv", "id\n1\n");
  project.config("sales", { config_id: "sales", config_name: "Daily sales", source_file_path: "in/a.csv" });
  await project.put("Files/in/a.csv", "id\n1\n2\n").run();
  await project.put("Files/in/a.csv", "id\nx\n").run();
  expect(
    await project.rows(`
      select config_id, config_name, status, records_processed, records_failed, error_message is null,
        job_end_time >= job_start_time and execution_duration_seconds > 0 and execution_id is not null
      from log_flat_file_ingestion`),
  ).toEqual(["sales|Daily sales|completed|2|0|true|true", "sales|Daily sales|failed|1|1|false|true"]);
});

test("the config tables show typed values with their defaults, and when a row changed", async () => {
  const project = new TestProject(undefined, { now: () => Date.parse("2025-01-01T00:00:00Z") });
  const fields = { ...DEBEZIUM, ...params({ recursive: true }), created_by: "ann" };
  project.config("sales", {
    config_id: "sales",
    source_file_path: "in/a.csv",
    has_header: "true",
    created_date: "2024-01-15",
  });
  await project.resource("id integer", fields).run();
  project.resource("id integer", { ...fields, ...LENIENT }).parts.now = () => Date.parse("2025-02-01T00:00:00Z");
  expect(
    await project.rows(`
      select resource_name, source_extraction_params['recursive'], target_table, target_merge_keys[1],
        target_schema_columns[1].data_type, target_cdc_config.insert_values, target_fail_on_rejection,
        created_by, created_at::date, updated_at::date
      from config_resource_ingestion where active and execution_group = 1`),
  ).toEqual(["items|true|items|id|integer|[c, r]|false|ann|2025-01-01|2025-02-01"]);
  expect(
    await project.rows(
      "select config_id, write_mode, active_yn, created_date from config_flat_file_ingestion where has_header",
    ),
  ).toEqual(["sales|append|Y|2024-01-15"]);
});

test("every table can be queried before anything has run", async () => {
  const counts = Object.keys({ ...LOG_TABLES, ...CONFIG_TABLES }).map((table) => `(select count(*) from ${table})`);
  expect(await new TestProject().rows(`select ${counts.join(" + ")}`)).toEqual(["0"]);
});

test("docs/logs.md names every column of the logs, and its queries find rows", async () => {
  const names = Object.values(LOG_TABLES).flatMap(({ fields }) => fields.map(({ name }) => name));
  expect(names.filter((name) => !DOCS.includes(`\`${name}\``))).toEqual([]);
  const project = await withHistory();
  const queries = [...DOCS.matchAll(/```sql\n(.*?)```/gs)].map(([, sql]) => sql);
  expect(queries).toHaveLength(3);
  for (const sql of queries) expect(await project.rows(sql)).not.toEqual([]);
});
