import avro from "avsc";
import { crc32, deflateRawSync } from "node:zlib";
import { compress } from "snappyjs";
import { describe, expect, test } from "vitest";
import { read } from "../../src/formats/avro/reader.js";
import { UnreadableFile } from "../../src/formats/reader.js";
import { readWith } from "../support/reading.js";
import { byColumn } from "../support/typed-files.js";

const SYNC = Buffer.from("0123456789abcdef");
const encode = (schema, value) => avro.Type.forSchema(schema).toBuffer(value);
const record = (fields, name = "Row") => ({
  type: "record",
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
});

function container(schema, blocks: [count: number, bytes: Buffer][], codec = "null") {
  const metadata = { "avro.schema": JSON.stringify(schema), "avro.codec": codec };
  const body = blocks.flatMap(([count, bytes]) => [encode("long", count), encode("bytes", bytes), SYNC]);
  return Buffer.concat([Buffer.from("Obj\x01"), encode({ type: "map", values: "string" }, metadata), SYNC, ...body]);
}

function avroOf(schema, values: unknown[]) {
  return container(schema, [[values.length, Buffer.concat(values.map((value) => encode(schema, value)))]]);
}

const columnsOf = async (file: Buffer, setup = {}) => byColumn(await readWith(read, "a.avro", file, setup));

function snappy(bytes: Buffer, checksum = crc32(bytes)) {
  const trailer = Buffer.alloc(4);
  trailer.writeUInt32BE(checksum);
  return Buffer.concat([compress(bytes), trailer]);
}

describe("values", () => {
  const logical = (type, logicalType, more = {}) => ({ type, logicalType, ...more });
  const fixed = (size, logicalType?) => ({ type: "fixed", name: "F", size, logicalType });
  const hex = (text: string) => Buffer.from(text, "hex");

  test.each([
    ["float", 1.1, "float", "1.1"],
    ["double", -Infinity, "double", "-Infinity"],
    ["string", "", "string", ""],
    ["bytes", hex(""), "binary", ""],
    [fixed(2), hex("ff00"), "binary", "/wA="],
    [{ type: "enum", name: "E", symbols: ["A", "B"] }, "B", "string", "B"],
    [logical("bytes", "decimal", { precision: 4, scale: 2 }), hex("fb"), "decimal(4,2)", "-0.05"],
    [
      logical("bytes", "decimal", { precision: 50 }),
      hex(`0${(10n ** 40n).toString(16)}0`),
      "string",
      String(10n ** 40n * 16n),
    ],
    [logical("bytes", "big-decimal"), hex("027b04"), "string", "1.23"],
    [logical("int", "date"), -1, "date", "1969-12-31"],
    [logical("int", "time-millis"), 3_723_004, "string", "01:02:03.004"],
    [logical("long", "timestamp-nanos"), -1, "timestamp", "1969-12-31T23:59:59.999999999Z"],
    [logical("long", "local-timestamp-millis"), 86_400_000, "timestamp_ntz", "1970-01-02T00:00:00"],
    [logical("long", "unheard-of"), 7, "long", "7"],
    [fixed(16, "uuid"), hex("ab".repeat(16)), "string", "abababab-abab-abab-abab-abababababab"],
    [fixed(12, "duration"), hex("0100000002000000dc050000"), "string", "P1M2DT1.5S"],
    [
      { type: "map", values: { type: "array", items: "double" } },
      { k: [NaN, 1.5] },
      "map<string,array<double>>",
      '{"k":["NaN",1.5]}',
    ],
  ])("%j keeps its value", async (schema, value, type, text) => {
    expect(await columnsOf(avroOf(record({ v: schema }), [{ v: value }]))).toEqual({ v: [type, text] });
  });

  test("longs keep all 64 bits, and a top level that is no record is the column `value`", async () => {
    const bytes = hex("feffffffffffffffff01" + "ffffffffffffffffff01" + "8280808080808020");
    expect(await columnsOf(container("long", [[3, bytes]]))).toEqual({
      value: ["long", "9223372036854775807", "-9223372036854775808", "9007199254740993"],
    });
  });

  test("a union has the type its branches share, or else is a string", async () => {
    const schema = record({
      optional: ["null", "int"],
      whole: ["int", "long"],
      real: ["float", "double"],
      any: ["int", "string"],
    });
    const file = avroOf(schema, [
      { optional: null, whole: { int: 1 }, real: { float: 1.1 }, any: 1 },
      { optional: 2, whole: { long: 2 }, real: { double: 1.1 }, any: "x" },
    ]);
    expect(await columnsOf(file)).toEqual({
      optional: ["integer", null, "2"],
      whole: ["long", "1", "2"],
      real: ["double", "1.100000023841858", "1.1"],
      any: ["string", "1", "x"],
    });
  });

  test("a named type is found again through its namespace", async () => {
    const schema = record({ from: record({ x: "int" }, "Point"), to: "geo.Point" }, "geo.Trip");
    expect(await columnsOf(avroOf(schema, [{ from: { x: 1 }, to: { x: 2 } }]))).toEqual({
      from: ["struct<x:integer>", '{"x":1}'],
      to: ["struct<x:integer>", '{"x":2}'],
    });
  });

  test("a recursive field is a string of JSON, as deep as the limit allows", async () => {
    const chain = (id: number) => (id > 4 ? null : { id, next: chain(id + 1) });
    const file = avroOf(record({ id: "int", next: ["null", "Row"] }), [chain(1), chain(4)]);
    expect(await columnsOf(file)).toEqual({
      id: ["integer", "1", "4"],
      next: ["string", JSON.stringify(chain(2)), null],
    });
    await expect(columnsOf(file, { limits: { maxNesting: 2 } })).rejects.toThrow("limits.max_nesting");
  });

  test("an array may come in runs that state their size", async () => {
    const file = container({ type: "array", items: "int" }, [[1, hex("03040204" + "0206" + "00")]]);
    expect(await columnsOf(file)).toEqual({ value: ["array<integer>", "[1,2,3]"] });
  });
});

describe("blocks", () => {
  const two = Buffer.from([2, 4]);

  test.each([
    ["null", two],
    ["deflate", deflateRawSync(two)],
    ["snappy", snappy(two)],
    ["zstandard", Buffer.from("28b52ffd20021100000204", "hex")],
  ])("the %s codec is read from a stream of single bytes", async (codec, bytes) => {
    const file = container("int", Array(2).fill([2, bytes]), codec);
    expect(await columnsOf(file, { access: "stream", chunkBytes: 1 })).toEqual({
      value: ["integer", "1", "2", "1", "2"],
    });
  });

  test("a long block is cut into pieces", async () => {
    const values = Array.from({ length: 100 }, (_, index) => index);
    const { records, layouts } = await readWith(read, "a.avro", avroOf("int", values), { limits: { pieceBytes: 500 } });
    expect(records.map(Number)).toEqual(values);
    expect(layouts.length).toBeGreaterThan(2);
  });

  test("a file without blocks still gives its columns", async () => {
    expect(await columnsOf(container(record({ id: "long" }), []))).toEqual({ id: ["long"] });
  });

  const whole = container("int", [[2, two]]);
  const nulls = { type: "array", items: "null" };
  test.each([
    ["a JSON file", Buffer.from('{"a":1}'), "not an Avro container"],
    ["a cut in the header", whole.subarray(0, 12), "truncated"],
    ["a cut in a block", whole.subarray(0, -17), "truncated"],
    ["a cut in a sync marker", whole.subarray(0, -1), "truncated"],
    ["a wrong sync marker", Buffer.from(whole).fill(0, whole.length - 1), "sync marker"],
    ["a wrong checksum", container("int", [[2, snappy(two, 1)]], "snappy"), "checksum"],
    ["a block with too few records", container("int", [[3, two]]), "record 3"],
    ["a block with too many records", container("int", [[1, two]]), "more than the 1 records"],
    ["an unknown codec", container("int", [], "xz"), '"xz"'],
    ["an undefined type", container(record({ a: "Missing" }), []), '"Missing" is not defined'],
    ["a string that is not UTF-8", container("string", [[1, Buffer.from([2, 0xe9])]]), "not UTF-8"],
    ["an absurd block size", Buffer.concat([whole, two.subarray(0, 1), encode("long", 2 ** 40)]), "limits.memory"],
    ["an endless array of nulls", container(nulls, [[1, encode("long", 2 ** 50)]]), "limits.max_record_size"],
  ])("%s is refused with the cause", async (_, file, cause) => {
    const reading = columnsOf(file, { limits: { maxRecordBytes: 1000 } });
    await expect(reading).rejects.toThrow(UnreadableFile);
    await expect(reading).rejects.toThrow(cause);
  });
});
