import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkpoint, cleanLog } from "../../src/delta/checkpoint.js";
import { literal } from "../../src/engine/sql.js";
import { logName, protocolWith, shape, withTable } from "./lake.js";

const ID = shape("id:int");
const upTo = (count) => Array.from({ length: count }, (_, id) => id);
const remove = (t, name) => rmSync(join(t.folder, name));

async function appendMany(t, count, first = 0) {
  for (const n of upTo(count))
    await t.write(`SELECT ${first + n} id`, ID, { txn: { appId: "app", version: first + n } });
}

function counting(t) {
  const calls = [];
  const spy = (real, name) => [name, (...args) => (calls.push(name), real[name](...args))];
  const counted = t.reopen((real) =>
    Object.fromEntries(["list", "read", "stat", "writeIfAbsent"].map((name) => spy(real, name))),
  );
  return { counted, calls };
}

test("a folder with data files and no log is no table", () =>
  withTable(async (t) => {
    await t.prepare("SELECT 1 id", ID);
    expect(await t.snapshot()).toBeUndefined();
  }));

test.each([
  ["a garbled commit", (t) => t.put(logName(1), "{not json")],
  ["an empty commit", (t) => t.put(logName(2), "")],
  ["an add with no path", (t) => t.put(logName(1), '{"add":{"size":1}}')],
  ["a gap", (t) => remove(t, logName(1))],
  ["no first commit", (t) => remove(t, logName(0))],
])("a log with %s is damaged, not absent", (_, damage) =>
  withTable(async (t) => {
    await appendMany(t, 3);
    damage(t);
    await expect(t.reopen().snapshot()).rejects.toMatchObject({
      category: "table",
      message: expect.stringContaining("damaged"),
    });
  }),
);

test("a storage error is not an absent table", () =>
  withTable((t) =>
    expect(t.reopen(() => ({ list: () => Promise.reject(new Error("503")) })).snapshot()).rejects.toThrow("503"),
  ));

test("unknown actions and fields are ignored", () =>
  withTable(async (t) => {
    await appendMany(t, 1);
    await t.commitRaw({ novelty: {} }, { txn: { appId: "x", version: 4, colour: "red" }, add: null });
    expect((await t.snapshot()).transactions.get("x")).toBe(4);
  }));

test("an append to a known table takes three reads and a write, and no listing", () =>
  withTable(async (t) => {
    const { counted, calls } = counting(t);
    await appendMany(counted, 3);
    calls.length = 0;
    await counted.write("SELECT 3 id");
    expect(calls).toEqual(["read", "read", "read", "writeIfAbsent"]);
  }));

test("a checkpoint every tenth commit replaces the history before it, transactions included", () =>
  withTable(async (t) => {
    await appendMany(t, 11);
    await t.write("SELECT 11 id");
    for (const version of upTo(11)) remove(t, logName(version));
    const { counted, calls } = counting(t);
    expect((await counted.snapshot()).transactions.get("app")).toBe(10);
    expect(calls).toEqual(["read", "list", "read"]);
    expect(await counted.ids()).toEqual(upTo(12));
  }));

test("a checkpoint that cannot be written does not fail its commit", () =>
  withTable(async (t) => {
    const flaky = t.reopen((real) => ({
      writeIfAbsent: (path, bytes) =>
        path.endsWith(".json") ? real.writeIfAbsent(path, bytes) : Promise.reject(new Error("503")),
    }));
    await appendMany(flaky, 11);
    expect(t.names("_delta_log")).toHaveLength(11);
  }));

test.each([
  ["a corrupt checkpoint", (t) => t.put(logName(2, "checkpoint.parquet"), "junk")],
  ["a half-written pointer", (t) => t.put("_delta_log/_last_checkpoint", '{"vers')],
  ["a pointer beyond the log", (t) => t.put("_delta_log/_last_checkpoint", '{"version":70,"size":1}')],
  ["an incomplete multi-part checkpoint", (t) => t.put(logName(3, "checkpoint.0000000001.0000000002.parquet"), "")],
])("%s is passed over while the commits are there", (_, damage) =>
  withTable(async (t) => {
    await appendMany(t, 3);
    await checkpoint(t.session, t.delta);
    await appendMany(t, 1, 3);
    damage(t);
    expect(await t.reopen().ids()).toEqual(upTo(4));
  }),
);

/** Leaves nothing in the log of a three-commit table but the checkpoint that `rewrite` makes of the classic one. */
async function withCheckpointOnly(t, rewrite) {
  await appendMany(t, 3);
  await checkpoint(t.session, t.delta);
  const classic = join(t.root, "classic.parquet");
  renameSync(join(t.folder, logName(2, "checkpoint.parquet")), classic);
  rmSync(join(t.folder, "_delta_log"), { recursive: true });
  await rewrite(async (name, select, format = "parquet") => {
    t.put(name, "");
    await t.session.run(
      `COPY (WITH c AS (FROM ${literal(classic)}) ${select}) TO ${literal(join(t.folder, name))} (FORMAT ${format})`,
    );
  });
  return t.reopen();
}

test("a multi-part checkpoint is read whole", () =>
  withTable(async (t) => {
    const reopened = await withCheckpointOnly(t, async (copy) => {
      await copy(logName(2, "checkpoint.0000000001.0000000002.parquet"), "SELECT add FROM c");
      await copy(logName(2, "checkpoint.0000000002.0000000002.parquet"), "SELECT protocol, metaData FROM c");
    });
    await reopened.write("SELECT 3 id");
    expect(await reopened.ids()).toEqual(upTo(4));
  }));

test.each(["json", "parquet"])("a V2 checkpoint in %s is read with its sidecar", (format) =>
  withTable(async (t) => {
    const reopened = await withCheckpointOnly(t, async (copy) => {
      await copy("_delta_log/_sidecars/a b.parquet", "SELECT add FROM c");
      const top = "SELECT protocol, metaData FROM c UNION ALL BY NAME SELECT {path: 'a%20b.parquet'} sidecar";
      await copy(logName(2, `checkpoint.80a083e8-7026-4e79-81be-64bd76c43a11.${format}`), top, format);
    });
    expect(await reopened.ids()).toEqual(upTo(3));
  }),
);

test("a long-lived reader notices a table made anew with just as many commits", () =>
  withTable(async (t) => {
    await appendMany(t, 2);
    rmSync(t.folder, { recursive: true });
    await appendMany(t.reopen(), 2, 5);
    expect(await t.ids()).toEqual([5, 6]);
  }));

test("a writer that slept through a log clean-up does not reuse a freed version", () =>
  withTable(async (t) => {
    await appendMany(t, 1);
    const request = await t.prepare("SELECT 4 id");
    const other = t.reopen();
    await appendMany(other, 3, 1);
    await checkpoint(t.session, other.delta);
    expect(await cleanLog(t.session, other.delta, { now: Infinity })).toEqual({ logFilesDeleted: 3 });
    expect(await t.commit(request)).toEqual({ kind: "committed", version: 4 });
    expect(await t.reopen().ids()).toEqual(upTo(5));
  }));

test.each([
  ["catalogManaged", { protocol: protocolWith(["catalogManaged"], ["catalogManaged"]) }],
  ["reader version 4", { protocol: { minReaderVersion: 4, minWriterVersion: 7 } }],
  ['variant ("id")', { fields: [{ ...ID.fields[0], type: "variant" }] }],
])("a table that needs %s is not read", (name, change) =>
  withTable(async (t) => {
    await appendMany(t, 1);
    await t.alter(change);
    await expect(t.snapshot()).rejects.toThrow(name);
  }),
);
