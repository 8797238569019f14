import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { field } from "../../src/data-type.js";
import { defineTable } from "../../src/delta/definition.js";
import { scanFiles } from "../../src/delta/scan.js";
import { liveRows } from "../../src/delta/statistics.js";
import { addFile, discardFiles } from "../../src/delta/write.js";
import { writeParquet } from "../../src/engine/parquet.js";
import { literal, sqlType } from "../../src/engine/sql.js";
import { shape, withTable } from "./lake.js";
import { EVERY_TYPE, EVERY_TYPE_ROWS, ODD_STRINGS, PARTITION_VALUES } from "./samples.js";

test("every type is read back as it was written", () =>
  withTable(async (t) => {
    for (const row of EVERY_TYPE_ROWS) await t.write(row, EVERY_TYPE);
    const columns = EVERY_TYPE.fields.map((f) => `"${f.name}" ${sqlType(f.type)}`);
    await t.session.run(`CREATE TEMP TABLE expected (${columns})`);
    for (const row of EVERY_TYPE_ROWS) await t.session.run(`INSERT INTO expected BY NAME ${row}`);
    expect(await t.reopen().differenceFrom("FROM expected")).toBe(0);
  }));

test("odd partition values survive, and an empty one is null", () =>
  withTable(async (t) => {
    const values = [...ODD_STRINGS, "__HIVE_DEFAULT_PARTITION__", null, ""];
    const rows = values.map((value, id) => `(${id}, ${literal(value)})`);
    await t.write(`FROM (VALUES ${rows}) v(id, p)`, shape("id:int,p:string", ["p"]));
    expect(await t.reopen().query()).toEqual(values.map((p, id) => ({ id, p: p || null })));
  }));

test("a partition's folder is escaped once, and its path in the log twice", () =>
  withTable(async (t) => {
    const [file] = await t.write("SELECT 1 id, 'x/y z' p", shape("id:int,p:string", ["P"]));
    expect(t.names()).toEqual(["_delta_log", "p=x%2Fy%20z"]);
    expect(file).toMatchObject({ path: expect.stringMatching(/^p=x%252Fy%2520z\//), partitionValues: { p: "x/y z" } });
  }));

test.each(Object.entries(PARTITION_VALUES))("a table can be partitioned by %s", (type, values) =>
  withTable(async (t) => {
    const wanted = shape(`id:int,p:${type}`, ["p"]);
    const rows = [...values, "NULL"].map((value, id) => `(${id}, (${value})::${sqlType(wanted.fields[1].type)})`);
    await t.write(`FROM (VALUES ${rows}) v(id, p)`, wanted);
    expect(await t.differenceFrom(`VALUES ${rows}`)).toBe(0);
  }),
);

test.each([3, 20])("rows spread over %i partitions are evaluated once and keep their order", (partitions) =>
  withTable(async (t) => {
    await t.session.run("CREATE TEMP SEQUENCE drawn");
    const select = `SELECT -nextval('drawn') id, range % ${partitions} p FROM range(5000)`;
    expect(await t.write(select, shape("id:long,p:long", ["p"]))).toHaveLength(partitions);
    const steps = "SELECT id - lag(id) OVER (PARTITION BY f ORDER BY r) step FROM t";
    const found = await t.query(`SELECT DISTINCT step FROM (${steps}) WHERE step IS NOT NULL`, {
      fileColumn: "f",
      rowColumn: "r",
    });
    expect(found).toEqual([{ step: String(-partitions) }]);
    expect(await t.session.count("SELECT currval('drawn')")).toBe(5000);
  }),
);

test("a large result is cut into consecutive files, and scratch is left empty", () =>
  withTable(async (t) => {
    const files = await t.write("SELECT range id FROM range(50000)", shape("id:long"), { targetBytes: 60_000 });
    expect(files.length).toBeGreaterThan(2);
    expect(Math.max(...files.map((file) => file.size))).toBeLessThan(78_000);
    expect(
      await t.query("SELECT list(id ORDER BY f, r) = range(50000) AS ordered FROM t", {
        fileColumn: "f",
        rowColumn: "r",
      }),
    ).toEqual([{ ordered: true }]);
    expect(readdirSync(t.session.folder)).toEqual([]);
  }));

test.each([[[]], [["p"]]])("no rows give no files, partitioned by %j", (partitions) =>
  withTable(async (t) => {
    expect(await t.write("SELECT 1 id, 2 p WHERE false", shape("id:int,p:int", partitions))).toEqual([]);
    expect(await t.query("SELECT count(p) n FROM t")).toEqual([{ n: "0" }]);
  }),
);

test("a column that the table lacks is refused by name", () =>
  withTable((t) => expect(t.write("SELECT 1 id, 2 extra", shape("id:int"))).rejects.toThrow('no column "extra"')));

test("columns and nested fields that older files lack are null", () =>
  withTable(async (t) => {
    await t.write("SELECT 1 id, [{a: 1}] s", shape("id:int,s:array<struct<a:int>>"));
    await t.write("SELECT 2 ID, [{b: 3}] s, 'x' note", shape("ID:int,s:array<struct<b:int>>,note:string"));
    expect(await t.query()).toEqual([
      { id: 1, s: [{ a: 1, b: null }], note: null },
      { id: 2, s: [{ a: null, b: 3 }], note: "x" },
    ]);
    expect(await t.query("FROM t WHERE note IS NULL", { columns: ["NOTE"] })).toEqual([{ note: null }]);
  }));

test("columns named like the engine's own do not disturb a scan", () =>
  withTable(async (t) => {
    const names = ["file_row_number", "file_index", "filename", "rowid", "c1", "source", "stored", "k0", 'a"b.c'];
    const wanted = { fields: names.map((name) => field(name, "integer")), partitionColumns: ["k0"] };
    await t.write(`SELECT ${names.map((name, n) => `${n + 10} AS "${name.replace('"', '""')}"`)}`, wanted);
    const expected = Object.fromEntries(names.map((name, n) => [name, n + 10]));
    expect(await t.query("FROM t", { fileColumn: "f", rowColumn: "r" })).toEqual([{ ...expected, f: "0", r: "0" }]);
  }));

test("a scan of two thousand files backs a view, and filters reach the Parquet reader", () =>
  withTable(async (t) => {
    const [file] = await t.write("SELECT 1 id, 0 p", shape("id:int,p:int", ["p"]));
    const files = Array.from({ length: 2000 }, (_, p) => ({ ...file, partitionValues: { p: String(p) } }));
    const { select } = await scanFiles(t.session, t.delta, (await t.snapshot()).definition, files);
    await t.session.run(`CREATE TEMP VIEW v AS ${select}`);
    expect(await t.session.count("SELECT sum(p) FROM v")).toBe(1999000);
    const [plan] = await t.session.rows("EXPLAIN SELECT id FROM v WHERE id = 1");
    expect(plan.explain_value).toContain("Filters: c0=1");
  }));

test("files on remote storage are copied to scratch until they are released", () =>
  withTable(async (t) => {
    await t.write("SELECT 1 id", shape("id:int"));
    expect(await t.reopen(() => ({ localPath: () => undefined })).ids()).toEqual([1]);
    expect(readdirSync(t.session.folder)).toEqual([]);
  }));

const strict = (type, changes) => ({ ...field("v", type), ...changes });
test.each([
  ["NOT NULL", strict("string", { nullable: false }), "'a'", "NULL"],
  ["NOT NULL", strict({ type: "struct", fields: [strict("integer", { nullable: false })] }), "NULL", "{v: NULL}"],
  ["NOT NULL", strict({ type: "array", elementType: "integer", containsNull: false }), "[1]", "[1, NULL]"],
  ["varchar(2)", strict("string", { metadata: { __CHAR_VARCHAR_TYPE_STRING: "varchar(2)" } }), "'éé'", "'abc'"],
])("a column's %s is enforced (%#)", (rule, column, good, bad) =>
  withTable(async (t) => {
    await t.write(`SELECT ${good} v`, { fields: [column], partitionColumns: [] });
    await expect(t.write(`SELECT ${bad} v`)).rejects.toMatchObject({
      category: "table",
      message: expect.stringContaining(rule),
    });
  }),
);

test("a finished scratch file is added as it is, and can be discarded", () =>
  withTable(async (t) => {
    const definition = defineTable(undefined, shape("id:int,day:string", ["day"]), "extend");
    const parquet = await writeParquet(t.session, "SELECT range::INT id FROM range(3)");
    const file = await addFile(t.delta, definition, parquet, { partitionValues: { day: "mon" }, tags: { batch: "7" } });
    expect(file).toMatchObject({ partitionValues: { day: "mon" }, tags: { batch: "7" }, size: parquet.bytes });
    expect(liveRows(file)).toBe(3);
    expect(t.names("day=mon")).toHaveLength(1);
    await discardFiles(t.delta, [file]);
    expect(t.names("day=mon")).toEqual([]);
  }));

test("a write that fails half way takes its files back", () =>
  withTable(async (t) => {
    const failing = t.reopen((real) => ({
      upload: (path, file) => (path.includes("p=1") ? Promise.reject(new Error("throttled")) : real.upload(path, file)),
    }));
    await expect(failing.write("SELECT 1 id, range p FROM range(2)", shape("id:int,p:long", ["p"]))).rejects.toThrow(
      "throttled",
    );
    expect(t.names("p=0")).toEqual([]);
  }));
