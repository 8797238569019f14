import { expect, test } from "vitest";
import { checkpoint, cleanLog } from "../../src/delta/checkpoint.js";
import { compact } from "../../src/delta/compact.js";
import { columnBounds, partitionKey } from "../../src/delta/statistics.js";
import { vacuum } from "../../src/delta/vacuum.js";
import { shape, withTable } from "../delta/lake.js";
import { expectAgreement } from "./agreement.js";
import { deltaRs, sparkSql } from "./peers.js";

const SPARK = { readers: ["Spark"] };
const ORDERS = shape("id:int,p:string,moment:timestamp,wide:decimal(38,2),whole:decimal(38,0),text:string", ["p"]);

async function appendOrders(t, first) {
  const select = `
    SELECT range id, if(range % 2 = 0, 'x/y z+%', NULL) p, TIMESTAMPTZ '2024-01-01 10:00:00.000999Z' moment,
      12345678901234567890123.45 + range wide, 123456789012345678901234 + range whole, repeat('é', 90) || range AS text
    FROM range(${first}, ${first + 4})`;
  await t.write(select, ORDERS, { txn: { appId: "orders", version: first } });
}

/** Every value must lie within the bounds that we take from the statistics of whoever wrote its file. */
async function expectSafeBounds(t) {
  const { definition, files } = await t.snapshot();
  const outside = files.flatMap((file, index) =>
    ORDERS.fields.flatMap(({ name }) => {
      const bounds = columnBounds(definition, file, name);
      return bounds ? [`(f = ${index} AND "${name}" NOT BETWEEN ${bounds.min} AND ${bounds.max})`] : [];
    }),
  );
  expect(outside.length).toBeGreaterThanOrEqual(files.length * 3);
  expect(await t.query(`FROM t WHERE ${outside.join(" OR ")}`, { fileColumn: "f" })).toEqual([]);
}

/** Reads the table from its newest checkpoint, appends, rewrites both engines' files, and leaves only our checkpoint. */
async function carryOn(t) {
  const fresh = t.reopen();
  expect((await fresh.snapshot()).transactions.get("orders")).toBe(4);
  await expectSafeBounds(fresh);
  await appendOrders(fresh, 8);
  const { definition, files } = await fresh.snapshot();
  expect(new Set(files.map((file) => partitionKey(definition, file))).size).toBe(2);
  expect(await compact(t.session, fresh.delta)).toMatchObject({ filesAdded: 2 });
  await checkpoint(t.session, fresh.delta);
  await vacuum(t.session, fresh.delta, { now: Infinity });
  await cleanLog(t.session, fresh.delta, { now: Infinity });
  expect(await t.ids()).toEqual([0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]);
}

test("we carry on after delta-rs compacts, deletes, vacuums and checkpoints", () =>
  withTable(async (t) => {
    for (const first of [0, 4]) await appendOrders(t, first);
    await deltaRs(t.folder, "optimize.compact");
    await deltaRs(t.folder, "delete", { predicate: "id = 1" });
    await deltaRs(t.folder, "vacuum", { retention_hours: 0, enforce_retention_duration: false, dry_run: false });
    await deltaRs(t.folder, "create_checkpoint");
    await carryOn(t);
    await expectAgreement(t);
  }));

test("we carry on after Spark optimizes, deletes by vector, vacuums and writes a V2 checkpoint", () =>
  withTable(async (t) => {
    for (const first of [0, 4]) await appendOrders(t, first);
    await sparkSql(
      t.folder,
      `ALTER TABLE $table SET TBLPROPERTIES (delta.enableDeletionVectors = true, delta.checkpointPolicy = 'v2',
         delta.enableInCommitTimestamps = true, delta.checkpointInterval = 4)`,
      "OPTIMIZE $table",
      "DELETE FROM $table WHERE id = 1",
      "VACUUM $table RETAIN 0 HOURS",
    );
    expect(t.names("_delta_log")).toContain("_sidecars");
    expect((await t.snapshot()).files.filter((file) => file.deletionVector)).toHaveLength(1);
    await expectAgreement(t, SPARK);
    await carryOn(t);
    await sparkSql(t.folder, "INSERT INTO $table (id) VALUES (99)");
    await expectAgreement(t, { readers: ["Spark", "delta-rs"] });
  }));

test("large deletion vectors are applied, and survive our checkpoint", () =>
  withTable(async (t) => {
    await t.write("SELECT range id FROM range(300000)", shape("id:long"));
    await sparkSql(
      t.folder,
      "ALTER TABLE $table SET TBLPROPERTIES (delta.enableDeletionVectors = true)",
      "DELETE FROM $table WHERE id % 1000 = 0 OR (id < 65536 AND id % 3 = 0) OR id BETWEEN 140000 AND 270000",
    );
    await t.write("SELECT -1 id");
    await checkpoint(t.session, t.delta);
    await cleanLog(t.session, t.delta, { now: Infinity });
    await expectAgreement(t, { readers: ["Spark", "delta-rs"] });
  }));

test.each(["name", "id"])("we read and extend a table that Spark maps by %s", (mode) =>
  withTable(async (t) => {
    await sparkSql(
      t.folder,
      `CREATE TABLE $table USING delta PARTITIONED BY (p) TBLPROPERTIES (delta.columnMapping.mode = '${mode}') AS
       SELECT 1 id, TIMESTAMP '2024-01-01 10:00:00.5' p, array(named_struct('a', 1)) old, TIMESTAMP_NTZ '2024-01-01 10:00:00' local`,
      "ALTER TABLE $table RENAME COLUMN old TO `line items`",
    );
    const wanted = shape("id:int,p:timestamp,`line items`:array<struct<a:int,b:int>>,m:map<string,struct<c:int>>", [
      "p",
    ]);
    await t.write(`SELECT 2 id, '2024-01-01 10:00:00.5' p, [{a: 2, b: 3}] "line items", MAP {'k': {c: 4}} m`, wanted);
    expect(await t.query(`SELECT "line items"[1] AS line FROM t ORDER BY id`)).toEqual([
      { line: { a: 1, b: null } },
      { line: { a: 2, b: 3 } },
    ]);
    await expectAgreement(t, SPARK);
    expect(await compact(t.session, t.delta)).toEqual({ filesRemoved: 2, filesAdded: 1 });
    await expectAgreement(t, { ...SPARK, where: ["id", "=", "2"] });
  }),
);
