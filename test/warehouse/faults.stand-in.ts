import { expect, test } from "vitest";
import { WarehouseFault } from "../../src/warehouse/connection.js";
import { batch, tableIn } from "./loading.js";
import { startStandIn } from "./stand-in.js";

const ITEMS = "SELECT id, name FROM bronze.items";
const TABLES = "SELECT TABLE_NAME FROM INFORMATION_SCHEMA.TABLES WHERE TABLE_SCHEMA = 'bronze'";
const bolt = (version: number) => batch(version, [[1, "bolt"]]);

const refuse = (number: number, message: string) => () => Promise.reject(new WarehouseFault(message, number));
const loseRequest = () => Promise.reject(new WarehouseFault("socket hang up"));
const loseReply = (run) => run().then(loseRequest);

test("a failure in mid-transaction leaves the table as it was, and the batch free to land later", async () => {
  const warehouse = startStandIn();
  const table = tableIn(warehouse, { writeMode: "overwrite" });
  await table.write(await bolt(1));
  const next = await batch(2, [[2, "nut"]]);

  warehouse.on(/INSERT INTO \[bronze\]/, refuse(229, "The INSERT permission was denied"));
  await expect(table.write(next)).rejects.toMatchObject({
    category: "auth",
    retryable: false,
    message: expect.stringMatching(/INSERT permission was denied.*Contributor/s),
  });
  expect([await warehouse.query(ITEMS), await warehouse.query(TABLES)]).toEqual([["1|bolt"], ["items"]]);
  expect(await table.landed(next.txn)).toBe(false);

  await table.write(next);
  expect([await warehouse.query(ITEMS), await table.landed(next.txn)]).toEqual([["2|nut"], true]);
});

test.each([
  ["the commit", /COMMIT/, loseRequest],
  ["the reply to the commit", /COMMIT/, loseReply],
  ["the reply to the insert", /INSERT INTO \[bronze\]/, loseReply],
  ["the reply to the copy", /COPY INTO/, loseReply],
  ["the reply to making the table", /CREATE TABLE \[bronze\].\[items\]/, loseReply],
])("when %s is lost, the batch lands once and reports its counts", async (_, statement, fault) => {
  const warehouse = startStandIn();
  let faults = 0;
  warehouse.on(statement, (run) => (faults++, fault(run)));
  expect(await tableIn(warehouse).write(await bolt(1))).toMatchObject({ kind: "committed", inserted: 1, rowsAfter: 1 });
  expect([faults, await warehouse.query(ITEMS), await warehouse.query(TABLES)]).toEqual([1, ["1|bolt"], ["items"]]);
});

test("a batch that has landed is not written again, but another resource's is", async () => {
  const warehouse = startStandIn();
  const first = await bolt(1);
  await tableIn(warehouse).write(first);
  expect(await tableIn(warehouse).write(first)).toEqual({ kind: "landed" });
  await tableIn(warehouse).write({ ...first, txn: { appId: "other", version: 1 } });
  expect(await warehouse.query(ITEMS)).toEqual(["1|bolt", "1|bolt"]);
});

test.each([
  ["before its transaction", /BEGIN/],
  ["within its transaction", /UPDATE \[landfall\]/],
])("a worker that is overtaken %s finds that the batch has landed", async (_, statement) => {
  const warehouse = startStandIn();
  const same = await bolt(1);
  warehouse.on(statement, async (run) => {
    await tableIn(warehouse).write(same);
    return run();
  });
  expect(await tableIn(warehouse).write(same)).toEqual({ kind: "landed" });
  expect([await warehouse.query(ITEMS), await warehouse.query(TABLES)]).toEqual([["1|bolt"], ["items"]]);
});

test("a worker cannot append a batch while another is about to commit it", async () => {
  const warehouse = startStandIn();
  const same = await bolt(1);
  warehouse.on(/COMMIT/, async (run) => {
    await expect(tableIn(warehouse).write(same)).rejects.toMatchObject({ retryable: true, context: { number: 24556 } });
    return run();
  });
  await tableIn(warehouse).write(same);
  expect(await warehouse.query(ITEMS)).toEqual(["1|bolt"]);
});

test("resources that share a staging name load at once", async () => {
  const warehouse = startStandIn();
  const batches = [await bolt(1), await batch(1, [[2, "nut"]])];
  await Promise.all(["items", "parts"].map((table, n) => tableIn(warehouse, { table }).write(batches[n])));
  expect(await warehouse.query(ITEMS)).toEqual(["1|bolt"]);
  expect(await warehouse.query("SELECT id, name FROM bronze.parts")).toEqual(["2|nut"]);
});

test("a write conflict is tried again without copying again", async () => {
  const warehouse = startStandIn();
  let copies = 0;
  warehouse.on(/COPY INTO/, (run) => (copies++, run()), Infinity);
  warehouse.on(/COMMIT/, refuse(24556, "update conflict"), 2);
  await tableIn(warehouse).write(await bolt(1));
  expect([copies, await warehouse.query(ITEMS)]).toEqual([1, ["1|bolt"]]);
});

test("the try that lands a batch drops the staging table that a crashed one left", async () => {
  const warehouse = startStandIn();
  const same = await bolt(1);
  warehouse.on(/BEGIN|DROP/, () => Promise.reject(new Error("crashed")), 2);
  await expect(tableIn(warehouse).write(same)).rejects.toThrow("crashed");
  expect(await warehouse.query(TABLES)).toEqual(["items", expect.stringMatching(/^stg_/)]);
  await tableIn(warehouse).write(same);
  expect(await warehouse.query(TABLES)).toEqual(["items"]);
});

test("nothing is written when the copy fails or misses rows", async () => {
  const warehouse = startStandIn();
  const table = tableIn(warehouse);
  const one = await bolt(1);
  await expect(table.write({ ...one, rows: 2 })).rejects.toThrow("staged 1 of the batch's 2 rows");
  await expect(table.write({ ...one, files: [`${one.files[0]}.gone`] })).rejects.toThrow("Storage Blob Data Reader");
  expect([await warehouse.query(ITEMS), await warehouse.query(TABLES)]).toEqual([[], ["items"]]);
});
