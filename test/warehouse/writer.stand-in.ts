import { expect, test } from "vitest";
import { batch, column, tableIn } from "./loading.js";
import { startStandIn } from "./stand-in.js";

const MERGE = { writeMode: "merge" as const, mergeKeys: ["id"] };
const ITEMS = "SELECT id, name FROM bronze.items";
/** `"1 bolt, 2"` is two rows, of which the second has a null. */
const rows = (text: string) => text.split(", ").map((row) => [...row.split(" "), null].slice(0, 2));

test("an append makes the schema and the table, adds its rows, and leaves no staging table", async () => {
  const warehouse = startStandIn();
  const table = tableIn(warehouse);
  expect([await table.describe(), await table.landed({ appId: "shop/it's", version: 1 })]).toEqual([undefined, false]);
  await table.write(await batch(1, rows("1 bolt")));
  const outcome = await table.write(await batch(2, rows("1 bolt, 2")));

  expect(outcome).toEqual({
    kind: "committed",
    inserted: 2,
    updated: 0,
    deleted: 0,
    ignored: 0,
    rowsBefore: 1,
    rowsAfter: 3,
  });
  expect(await warehouse.query(ITEMS)).toEqual(["1|bolt", "1|bolt", "2|null"]);
  expect(await warehouse.query("SELECT * FROM INFORMATION_SCHEMA.TABLES")).toEqual([
    "bronze|items",
    "landfall|bronze.items",
  ]);
});

test("an overwrite replaces the table, also with no rows", async () => {
  const warehouse = startStandIn();
  const table = tableIn(warehouse, { writeMode: "overwrite" });
  await table.write(await batch(1, rows("1 bolt, 2 nut")));
  expect(await table.write(await batch(2, rows("3 pin")))).toMatchObject({ inserted: 1, deleted: 2, rowsAfter: 1 });
  expect(await warehouse.query(ITEMS)).toEqual(["3|pin"]);
  await table.write(await batch(3, []));
  expect(await warehouse.query(ITEMS)).toEqual([]);
});

test("an overwrite by partition replaces only those in the batch, the null one included", async () => {
  const warehouse = startStandIn({ caseInsensitive: true });
  const table = tableIn(warehouse, { writeMode: "overwrite", partitionColumns: ["name"] });
  await table.write(await batch(1, rows("1 east, 2 East, 3")));
  await table.write(await batch(2, rows("4 east, 5")));
  expect(await warehouse.query(ITEMS)).toEqual(["2|East", "4|east", "5|null"]);
});

test("a merge updates and inserts by key, and keeps who created a row", async () => {
  const warehouse = startStandIn();
  const table = tableIn(warehouse, MERGE);
  await table.write(await batch(1, rows("1 bolt, 2 nut")));
  const outcome = await table.write(await batch(2, rows("2, 3 pin")));

  expect(outcome).toMatchObject({ inserted: 1, updated: 1, ignored: 0, rowsBefore: 2, rowsAfter: 3 });
  expect(
    await warehouse.query("SELECT id, name, _raw_created_load_id, _raw_updated_load_id FROM bronze.items"),
  ).toEqual(["1|bolt|load1|load1", "2|null|load1|load2", "3|pin|load2|load2"]);
});

test("keys that differ in case stay apart in a warehouse that ignores case", async () => {
  const warehouse = startStandIn({ caseInsensitive: true });
  const table = tableIn(warehouse, { ...MERGE, mergeKeys: ["name"] });
  await table.write(await batch(1, rows("1 bolt")));
  await table.write(await batch(2, rows("2 Bolt")));
  expect(await warehouse.query(`${ITEMS} WHERE name = 'BOLT'`)).toEqual(["1|bolt", "2|Bolt"]);
});

test("a merge ignores older changes, a null being oldest", async () => {
  const warehouse = startStandIn();
  const table = tableIn(warehouse, { ...MERGE, sequenceColumns: ["name"] });
  await table.write(await batch(1, rows("1 b, 2 b, 3 b, 4 b, 5")));
  expect(await table.write(await batch(2, rows("1 a, 2 b, 3 c, 4, 5 a")))).toMatchObject({ updated: 3, ignored: 2 });
  expect(await warehouse.query(`${ITEMS} WHERE _raw_updated_load_id = 'load2'`)).toEqual(["2|b", "3|c", "5|a"]);
});

test("a merge can skip unchanged rows", async () => {
  const warehouse = startStandIn();
  const table = tableIn(warehouse, { ...MERGE, skipUnchanged: true });
  await table.write(await batch(1, rows("1 a, 2, 3 a, 4")));
  expect(await table.write(await batch(2, rows("1 a, 2, 3, 4 a")))).toMatchObject({ updated: 2, ignored: 2 });
  expect(await warehouse.query(`${ITEMS} WHERE _raw_updated_load_id = 'load2'`)).toEqual(["3|null", "4|a"]);
});

test("a merge spares the rows that were written after a given time", async () => {
  const warehouse = startStandIn();
  const table = tableIn(warehouse, MERGE);
  await table.write(await batch(1, rows("1 early")));
  await table.write(await batch(2, rows("2 late")));
  const replay = { ...(await batch(3, rows("1 replayed, 2 replayed"))), spareAfter: Date.UTC(2024, 0, 1) };
  expect(await table.write(replay)).toMatchObject({ updated: 1, ignored: 1 });
  expect(await warehouse.query(ITEMS)).toEqual(["1|replayed", "2|late"]);
});

test("every primitive type keeps its value, and reads back from the catalog", async () => {
  const warehouse = startStandIn();
  const cases = [
    [column("a", "short"), "-32768"],
    [column("b", "integer", { nullable: false }), "2147483647"],
    [column("c", "long"), "-5"],
    [column("d", "float"), "0.5"],
    [column("e", "double"), "0.1"],
    [column("f", "decimal(38,10)"), "1234567890123456789012345678.0123456789"],
    [column("g", "boolean"), "true"],
    [column("h", "date"), "2024-02-29"],
    [column("i", "timestamp"), "2024-02-29 23:59:59.999999"],
    [column("j", "string", { maxLength: 4 }), "éé"],
    [column("k", "string", { maxLength: 16_000_000 }), "x".repeat(9000)],
    [column("l", "binary", { maxLength: 8000 }), "ab"],
  ] as const;
  const [columns, values] = [cases.map(([one]) => one), cases.map(([, value]) => value)];
  const table = tableIn(warehouse, { ...MERGE, mergeKeys: columns.map(({ name }) => name) });
  await table.write(await batch(1, [values], columns));

  expect(await table.write(await batch(2, [values], columns))).toMatchObject({ updated: 1, rowsAfter: 1 });
  expect((await table.describe()).slice(0, -3)).toEqual(columns);
  expect(await warehouse.query(`SELECT ${columns.map(({ name }) => name)} FROM bronze.items`)).toEqual([
    values.with(-1, "b'ab'").join("|"),
  ]);
});

test("names that hold brackets and quotes stay names", async () => {
  const warehouse = startStandIn();
  const key = `a]'"; DROP TABLE x --`;
  const table = tableIn(warehouse, { ...MERGE, schema: "s]'", table: "t] --'", mergeKeys: [key] });
  const columns = [column(key, "long"), column("select", "string")];
  await table.write(await batch(1, rows("1 old"), columns));
  await table.write(await batch(2, rows("1 new"), columns));
  expect(await warehouse.query("SELECT [select] FROM [s]]'].[t]] --']")).toEqual(["new"]);
});

test("a new column is added, a missing one keeps its values, and a changed type is refused by name", async () => {
  const warehouse = startStandIn();
  const table = tableIn(warehouse, MERGE);
  await table.write(await batch(1, rows("1 bolt, 2 nut")));
  await table.write(await batch(2, rows("1 5"), [column("ID", "long"), column("qty", "integer", { nullable: false })]));
  const changed = await batch(3, rows("x 1.5"), [column("colour", "string"), column("qty", "double")]);

  await expect(table.write(changed)).rejects.toThrow(
    "qty of bronze.items is int in the warehouse, but the batch needs float",
  );
  expect(await warehouse.query("SELECT id, name, qty FROM bronze.items")).toEqual(["1|bolt|5", "2|nut|null"]);
  expect((await table.describe()).map(({ name }) => name)).not.toContain("colour");
});

test("a table made by hand keeps its lengths: a wide column takes long values, and a narrow one cuts none", async () => {
  const warehouse = startStandIn();
  await warehouse.query("CREATE SCHEMA bronze");
  await warehouse.query("CREATE TABLE bronze.items (id varchar(3), name varchar(max), seen datetime2(3))");
  const table = tableIn(warehouse);
  const columns = [column("id", "string"), column("name", "string")];
  expect((await table.describe()).map(({ maxLength }) => maxLength)).toEqual([3, 16_000_000]);

  await table.write(await batch(1, [["abc", "x".repeat(9000)]], columns));
  await expect(table.write(await batch(2, [["abcd", ""]], columns))).rejects.toThrow("widen the column");
  expect(await warehouse.query("SELECT id, LEN(name) AS n FROM bronze.items")).toEqual(["abc|9000"]);
});
