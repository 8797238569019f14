import { createServer, type AddressInfo } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { tdsConnect } from "../../src/warehouse/tds.js";
import { maxBytesOf, warehouseTypeOf } from "../../src/warehouse/types.js";
import { batch, column, tableIn } from "./loading.js";

test.each([
  [column("a", "string"), "varchar(8000)", 8000],
  [column("a", "string", { maxLength: 20 }), "varchar(20)", 20],
  [column("a", "string", { maxLength: 8001 }), "varchar(max)", 8001],
  [column("a", "binary", { maxLength: 2 ** 31 }), "varbinary(max)", 16_000_000],
  [column("a", "byte"), "smallint", undefined],
])("%j is a %s that takes %s bytes", (given, type, bytes) => {
  expect([warehouseTypeOf(given), maxBytesOf(given)]).toEqual([type, bytes]);
});

test("a nested column and a setting that would not act are refused by name, before connecting", async () => {
  const nowhere = { connect: () => Promise.reject(new Error("connected")) };
  const nested = await batch(1, [], [column("tags", "array<string>")]);
  await expect(tableIn(nowhere).write(nested)).rejects.toThrow("cannot hold the column tags, of type array<string>");
  await expect(tableIn(nowhere, { softDelete: true }).write(nested)).rejects.toThrow("target_soft_delete_enabled");
});

/** The real driver, aimed at a server on loopback that hangs up on everyone. */
async function hangingUp(getToken) {
  let calls = 0;
  const server = createServer((socket) => (calls++, socket.destroy()));
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close());
  const endpoint = { server: `127.0.0.1,${(server.address() as AddressInfo).port}`, database: "sales" };
  const table = tableIn({ connect: () => tdsConnect({ credential: { getToken } })(endpoint) });
  return { table, calls: () => calls };
}

test("a server that hangs up is tried five times, and the failure may be retried later", async () => {
  const { table, calls } = await hangingUp(async () => ({ token: "made-up", expiresOnTimestamp: Infinity }));
  await expect(table.describe()).rejects.toMatchObject({ category: "storage", retryable: true });
  expect(calls()).toBe(5);
});

test("a credential that gives no token is named as the cause", async () => {
  const { table, calls } = await hangingUp(() => Promise.reject(new Error("not signed in")));
  await expect(table.describe()).rejects.toThrow(/no Entra token.*not signed in/);
  expect(calls()).toBe(0);
});
