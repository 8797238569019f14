import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { crc32 } from "node:zlib";
import { expect, test } from "vitest";
import { checkpoint } from "../../src/delta/checkpoint.js";
import { compact } from "../../src/delta/compact.js";
import { fieldsOf } from "../../src/delta/definition.js";
import { mapFields } from "../../src/delta/schema.js";
import { columnBounds, liveRows } from "../../src/delta/statistics.js";
import { vacuum } from "../../src/delta/vacuum.js";
import { literal } from "../../src/engine/sql.js";
import { protocolWith, shape, withTable } from "./lake.js";

const shorts = (...values) => Buffer.from(Uint16Array.from(values).buffer);
const ints = (...values) => Buffer.from(Uint32Array.from(values).buffer);
const vectorOf = (...roaring) => Buffer.concat([ints(1681511377, 1, 0, 0), ...roaring]);

/** One of each kind of Roaring container, with the rows it holds. */
const ARRAY = vectorOf(ints(12346, 2), shorts(0, 1, 1, 0), ints(0, 0), shorts(0, 7, 1));
const VECTORS = [
  ["an array", ARRAY, 3, "id IN (0, 7, 65537)"],
  [
    "runs",
    vectorOf(shorts(12347, 0), Buffer.of(1), shorts(0, 10), shorts(2, 5, 9, 100, 0)),
    11,
    "id BETWEEN 5 AND 14 OR id = 100",
  ],
  [
    "bits",
    vectorOf(ints(12346, 1), shorts(0, 8191), ints(0), Buffer.alloc(8192, 4)),
    8192,
    "id % 8 = 2 AND id < 65536",
  ],
];

/** The protocol's own example of a relative vector path. */
const STORED = { storageType: "u", pathOrInlineDv: "ab^-aqEH.-t@S}K{vb[*k^", offset: 1 };
const STORED_AT = "ab/deletion_vector_d2c639aa-8816-431a-aaf6-d3fe2512ff61.bin";

async function deleteRows(t, bytes, cardinality, checksum = crc32(bytes)) {
  const [file] = await t.write("SELECT range::INT id FROM range(70000)", shape("id:int"));
  await t.alter({ protocol: protocolWith(["deletionVectors"], ["deletionVectors"]) });
  t.put(STORED_AT, Buffer.concat([Buffer.of(1), ints(bytes.length).reverse(), bytes, ints(checksum).reverse()]));
  const deletionVector = { ...STORED, sizeInBytes: bytes.length, cardinality };
  await t.commitRaw({ add: { ...file, deletionVector } }, { remove: { path: file.path, dataChange: true } });
}

test.each(VECTORS)("a deletion vector of %s hides its rows, also after a checkpoint", (_, bytes, count, deleted) =>
  withTable(async (t) => {
    await deleteRows(t, bytes, count);
    await checkpoint(t.session, t.delta);
    const reopened = t.reopen();
    expect((await reopened.snapshot()).files.map(liveRows)).toEqual([70000 - count]);
    expect(await reopened.differenceFrom(`FROM range(70000) r(id) WHERE NOT (${deleted})`)).toBe(0);
    expect(await reopened.query("FROM t WHERE id <> position", { rowColumn: "position" })).toEqual([]);
  }),
);

test("vacuum keeps a live deletion vector, and rewriting its file brings no row back", () =>
  withTable(async (t) => {
    await deleteRows(t, ARRAY, 3);
    await t.write("SELECT -1 id");
    expect(await vacuum(t.session, t.delta, { now: Infinity })).toMatchObject({ filesDeleted: 0 });
    expect(await compact(t.session, t.delta)).toEqual({ filesRemoved: 2, filesAdded: 1 });
    expect(await vacuum(t.session, t.delta, { now: Infinity })).toMatchObject({ filesDeleted: 3 });
    expect(await t.reopen().query("SELECT count(*) n FROM t")).toEqual([{ n: "69998" }]);
  }));

test.each([
  ["checksum is wrong", 3, 1],
  ["lists 3 rows and the log says 4", 4, undefined],
])("a deletion vector is refused when its %s", (message, cardinality, checksum) =>
  withTable(async (t) => {
    await deleteRows(t, ARRAY, cardinality, checksum);
    await expect(t.query()).rejects.toThrow(message);
  }),
);

/** Switches column mapping on as Spark does, and then renames every field. */
async function mapAndRename(t) {
  let id = 0;
  const { fields } = mapFields({ type: "struct", fields: fieldsOf((await t.snapshot()).definition) }, (field) => ({
    ...field,
    name: field.name === "p" ? "p" : `new ${field.name}`,
    metadata: { "delta.columnMapping.id": ++id, "delta.columnMapping.physicalName": field.name },
  }));
  const properties = { "delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "20" };
  await t.alter({ protocol: { minReaderVersion: 2, minWriterVersion: 5 }, properties, fields });
}

test("under column mapping, files and statistics use physical names at every depth", () =>
  withTable(async (t) => {
    await t.write(
      "SELECT 1 id, 'a' p, MAP {'k': [{x: 1}, NULL]} m",
      shape("id:int,p:string,m:map<string,array<struct<x:int>>>", ["p"]),
    );
    await mapAndRename(t);
    const wanted = shape("`new id`:int,p:string,`new m`:map<string,array<struct<`new x`:int>>>,extra:int", ["p"]);
    const [file] = await t.write(`SELECT 2 "new id", 'b' p, MAP {'k': [{"new x": 2}]} "new m", 5 extra`, wanted);

    expect(await t.query(`SELECT "new id" id, p, "new m"['k'] m, extra FROM t ORDER BY 1`)).toEqual([
      { id: 1, p: "a", m: [{ "new x": 1 }, null], extra: null },
      { id: 2, p: "b", m: [{ "new x": 2 }], extra: 5 },
    ]);
    const { definition } = await t.snapshot();
    expect(columnBounds(definition, file, "new id").max).toContain("'2'");
    expect(
      await t.session.rows(
        `SELECT name, field_id FROM parquet_schema(${literal(join(t.folder, file.path))}) WHERE field_id > 0`,
      ),
    ).toEqual([
      { name: "id", field_id: "1" },
      { name: "m", field_id: "3" },
      { name: "x", field_id: "4" },
      { name: expect.stringMatching(/^col-/), field_id: "21" },
    ]);
  }));

test("older files are widened to the table's types, and zoneless times are taken for UTC", () =>
  withTable(async (t) => {
    await t.write("SELECT 1 n, TIMESTAMP '2024-01-01 10:00' t", {
      fields: [...shape("n:int").fields, { ...shape("t:int").fields[0], type: "timestamp_ntz" }],
      partitionColumns: [],
    });
    await t.alter({ fields: shape("n:long,t:timestamp").fields });
    await t.write("SELECT 3000000000 n");
    expect(await t.query("SELECT n, epoch(t.t) s FROM t ORDER BY n")).toEqual([
      { n: "1", s: 1704103200 },
      { n: "3000000000", s: null },
    ]);
  }));

test("an absolute path is followed within the lakehouse, and refused outside it", () =>
  withTable(async (t) => {
    const [file] = await t.write("SELECT 1 id", shape("id:int"));
    const path = pathToFileURL(join(t.folder, file.path)).href;
    await t.commitRaw({ remove: { path: file.path, dataChange: false } }, { add: { ...file, path } });
    await vacuum(t.session, t.delta, { now: Infinity });
    expect(await t.ids()).toEqual([1]);
    await t.commitRaw({ add: { ...file, path: "file:/elsewhere/part.parquet" } });
    await expect(t.ids()).rejects.toThrow("outside its lakehouse");
  }));
