import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { field } from "../../src/data-type.js";
import { checkpoint } from "../../src/delta/checkpoint.js";
import { compact } from "../../src/delta/compact.js";
import { vacuum } from "../../src/delta/vacuum.js";
import { literal, sqlType } from "../../src/engine/sql.js";
import { logName, shape, TestTable, withTable } from "../delta/lake.js";
import { EVERY_TYPE, EVERY_TYPE_ROWS, ODD_STRINGS, PARTITION_VALUES } from "../delta/samples.js";
import { expectAgreement } from "./agreement.js";

/** A copy of the table that can only be read through our checkpoint, in a folder that no reader has cached. */
async function fromCheckpoint(t) {
  await t.commitRaw({ txn: { appId: "interop", version: 1 } });
  await checkpoint(t.session, t.delta);
  const copy = new TestTable(t.session, t.root, "Tables/copy");
  cpSync(t.folder, copy.folder, { recursive: true });
  for (let version = (await t.snapshot()).version - 1; version >= 0; version--)
    rmSync(join(copy.folder, logName(version)));
  return copy;
}

/** Each matches a value at the very edge of a file's statistics. */
const EDGES = [
  ["text", "=", "é😀".repeat(200)],
  ["text", "=", "p".repeat(100) + "😀"],
  ["text", "<=", ""],
  ["big", "=", "9007199254740993"],
  ["single", "=", "0.1"],
  ["real", ">=", "1e300"],
  ["money", "<=", "-0.50"],
  ["wide", "=", "0.0000000001"],
  ["flag", "=", "false"],
  ["day", "=", "2024-02-29"],
  ["moment", ">=", "2024-01-15T10:00:00.123456Z"],
  ["moment", "<=", "1899-12-31T23:59:59.999999Z"],
];

test("every type is read, from the log and from a checkpoint, also through our statistics", () =>
  withTable(async (t) => {
    for (const row of EVERY_TYPE_ROWS) await t.write(row, EVERY_TYPE);
    await expectAgreement(t);
    const copy = await fromCheckpoint(t);
    await expectAgreement(copy);
    for (const where of EDGES) await expectAgreement(copy, { where });
  }));

test("odd strings are read as partition values", () =>
  withTable(async (t) => {
    const rows = [...ODD_STRINGS, "__HIVE_DEFAULT_PARTITION__", null, ""].map(
      (value, id) => `(${id}, ${literal(value)})`,
    );
    await t.write(`FROM (VALUES ${rows}) v(id, p)`, shape("id:int,p:string", ["p"]));
    await expectAgreement(t);
    await expectAgreement(t, { where: ["p", "=", "x/y z"] });
    await expectAgreement(await fromCheckpoint(t));
  }));

test("partition values of every other type are read", () =>
  withTable(async (t) => {
    const types = { ...PARTITION_VALUES, timestamp_ntz: ["'2024-01-15 10:00:00.123456'"] };
    const columns = Object.keys(types).map((type, n) => field(`p${n}`, type));
    const wanted = { fields: [field("id", "integer"), ...columns], partitionColumns: columns.map(({ name }) => name) };
    for (let id = 0; id < 5; id++) {
      const values = columns.map(({ name, type }) => `(${types[type][id] ?? "NULL"})::${sqlType(type)} ${name}`);
      await t.write(`SELECT ${id} id, ${values}`, wanted);
    }
    await expectAgreement(t);
    await expectAgreement(await fromCheckpoint(t));
  }));

test("appends, overwrites, rewrites, new columns, compaction and vacuum are all followed", () =>
  withTable(async (t) => {
    await t.write("SELECT 'old' id", shape("id:string"));
    await t.write("SELECT range id, range % 2 p FROM range(6)", shape("id:int,p:int", ["p"]), { overwrite: true });
    const rewrite = await t.prepare("SELECT 10 id, 0 p", undefined, { reads: "table" });
    await t.commit({ ...rewrite, remove: rewrite.snapshot.files.filter((file) => file.partitionValues.p === "0") });
    const wider = shape("id:int,p:int,s:struct<a:int>", ["p"]);
    wider.fields.push(field("local", "timestamp_ntz"));
    await t.write("SELECT 11 id, 1 p, {a: 1} s, TIMESTAMP '2024-01-01 10:00:00.000001' AS local", wider);
    await t.write("SELECT 12 id, 1 p, {b: 2} s", shape("id:int,p:int,s:struct<b:int>", ["p"]));
    await expectAgreement(t);
    await compact(t.session, t.delta);
    await vacuum(t.session, t.delta, { retentionMs: 0, now: Date.now() + 1000 });
    await expectAgreement(t, { where: ["local", ">", "2024-01-01T10:00:00"] });
    await expectAgreement(await fromCheckpoint(t));
  }));
