import { expect, test } from "vitest";
import { checkpoint, cleanLog } from "../../src/delta/checkpoint.js";
import { compact } from "../../src/delta/compact.js";
import { vacuum } from "../../src/delta/vacuum.js";
import { literal } from "../../src/engine/sql.js";
import { logName, protocolWith, shape, withTable } from "./lake.js";

const ID = shape("id:int");
const inDays = (days) => Date.now() + days * 24 * 3600_000;
const deletedAfter = async (t, days, options) =>
  (await vacuum(t.session, t.delta, { now: inDays(days), ...options })).filesDeleted;

async function overwriteOnce(t, properties) {
  await t.write("SELECT 1 id", ID);
  await t.alter({ properties });
  await t.write("SELECT 2 id", ID, { overwrite: true });
}

test("compaction joins neighbouring keys, whatever order they arrived in", () =>
  withTable(async (t) => {
    const files = [];
    for (const id of [30, 10, 40, 20]) files.push(...(await t.write(`SELECT ${id} id`, ID)));
    expect(await compact(t.session, t.delta, { targetBytes: files[0].size * 2.5 })).toEqual({
      filesRemoved: 4,
      filesAdded: 2,
    });
    const contents = await t.query("SELECT list(id ORDER BY r) ids FROM t GROUP BY f ORDER BY 1", {
      fileColumn: "f",
      rowColumn: "r",
    });
    expect(contents).toEqual([{ ids: [10, 20] }, { ids: [30, 40] }]);
  }));

test("compaction keeps partitions and tags apart, and changes no data", () =>
  withTable(async (t) => {
    const wanted = shape("id:int,p:long", ["p"]);
    for (const [id, batch] of ["a", "a", "b"].entries())
      await t.write(`SELECT ${id} id, range p FROM range(2)`, wanted, { tags: { batch } });
    await t.alter({ properties: { "delta.appendOnly": "true" } });
    const before = await t.query();
    expect(await compact(t.session, t.delta)).toEqual({ filesRemoved: 4, filesAdded: 2 });
    expect(await t.query()).toEqual(before);
    expect((await t.snapshot()).files.map((file) => file.tags.batch).sort()).toEqual(["a", "a", "b", "b"]);
    expect(
      t
        .actions(4)
        .slice(1)
        .map((action) => (action.add ?? action.remove).dataChange),
    ).toEqual(Array(6).fill(false));
    expect(await compact(t.session, t.delta)).toEqual({ filesRemoved: 0, filesAdded: 0 });
  }));

test.each([
  ["follows an append", false, [1, 2, 3], 2],
  ["yields to an overwrite", true, [3], 0],
])("compaction %s that commits first", (_, overwrite, ids, filesRemoved) =>
  withTable(async (t) => {
    for (const id of [1, 2]) await t.write(`SELECT ${id} id`, ID);
    const slow = t.reopen((real) => ({
      upload: (path, file) => real.upload(path, file).then(() => t.write("SELECT 3 id", ID, { overwrite })),
    }));
    expect(await compact(t.session, slow.delta)).toMatchObject({ filesRemoved });
    expect(await t.ids()).toEqual(ids);
  }),
);

test("vacuum keeps a removed file for a week", () =>
  withTable(async (t) => {
    await overwriteOnce(t);
    await checkpoint(t.session, t.delta);
    expect([await deletedAfter(t.reopen(), 6), await deletedAfter(t.reopen(), 8)]).toEqual([0, 1]);
    expect(await t.ids()).toEqual([2]);
  }));

test("the table's own retention wins over a shorter one", () =>
  withTable(async (t) => {
    await overwriteOnce(t, { "delta.deletedFileRetentionDuration": "interval 4 weeks 2 days" });
    expect([await deletedAfter(t, 29, { retentionMs: 0 }), await deletedAfter(t, 31)]).toEqual([0, 1]);
  }));

test("a retention that cannot be read deletes nothing", () =>
  withTable(async (t) => {
    await overwriteOnce(t, { "delta.deletedFileRetentionDuration": "a while" });
    await expect(deletedAfter(t, 99)).rejects.toThrow("delta.deletedFileRetentionDuration");
  }));

test("what crashed writers left is deleted after a day at the soonest, and nothing else is", () =>
  withTable(async (t) => {
    const [live] = await t.write("SELECT 1 id", ID);
    await t.prepare("SELECT 2 id");
    for (const name of [".a.tmp", "_delta_log/.b.tmp", "_p=1/c.parquet"]) t.put(name, "");
    for (const name of ["notes.txt", "_change_data/d.parquet", "inner/e.parquet", `inner/${logName(0)}`])
      t.put(name, "");
    expect([await deletedAfter(t, 0.5, { retentionMs: 0 }), await deletedAfter(t, 2, { retentionMs: 0 })]).toEqual([
      0, 4,
    ]);
    expect(t.names()).toEqual(["_change_data", "_delta_log", "inner", "notes.txt", live.path]);
  }));

test("upkeep leaves alone a table with an unknown writer feature", () =>
  withTable(async (t) => {
    await overwriteOnce(t);
    await t.alter({ protocol: protocolWith(["novelty"]) });
    for (const job of [compact, checkpoint, vacuum, cleanLog])
      await expect(job(t.session, t.delta)).rejects.toThrow("novelty");
  }));

test("a checkpoint keeps tombstones and other engines' domains, and is written once", () =>
  withTable(async (t) => {
    await overwriteOnce(t);
    await t.commitRaw({ domainMetadata: { domain: "delta.clustering", configuration: "{}", removed: false } });
    expect(await checkpoint(t.session, t.delta)).toEqual({ checkpointsWritten: 1 });
    expect(await checkpoint(t.session, t.reopen().delta)).toEqual({ checkpointsWritten: 0 });
    const file = literal(`${t.folder}/${logName(3, "checkpoint.parquet")}`);
    const counts = await t.session.rows(`SELECT count(add) a, count(remove) r, count(domainMetadata) d FROM ${file}`);
    expect(counts).toEqual([{ a: "1", r: "1", d: "1" }]);
  }));

test("the log is cleaned after thirty days, and only up to a readable checkpoint", () =>
  withTable(async (t) => {
    const cleanedAfter = async (days) => (await cleanLog(t.session, t.delta, { now: inDays(days) })).logFilesDeleted;
    await overwriteOnce(t);
    expect(await cleanedAfter(31)).toBe(0);
    t.put(logName(1, "checkpoint.parquet"), "junk");
    await expect(cleanedAfter(31)).rejects.toThrow("damaged");
    await checkpoint(t.session, t.delta);
    expect([await cleanedAfter(29), await cleanedAfter(31)]).toEqual([0, 3]);
    expect(await t.reopen().ids()).toEqual([2]);
  }));
