import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { formatType } from "../../src/data-type.js";
import { Fault, JsonNumber, JsonObject, JsonParser } from "../../src/formats/json/parser.js";
import { read } from "../../src/formats/json/reader.js";
import { readWith } from "../support/reading.js";

const json = (content, setup?) => readWith(read, "a.json", content, setup);
const lines = (count, make) => Array.from({ length: count }, (_, n) => JSON.stringify(make(n))).join("\n");

async function typeOf(...values) {
  const { layouts } = await json(values.map((value) => `{"v":${value}}`).join("\n"));
  const { type } = layouts.at(-1).columns[0];
  return type && formatType(type);
}

describe("forms", () => {
  const [A, B] = ['{"id":1,"name":"Käse €"}', '{"name":"Öl","id":2}'];
  const pretty = (text) => JSON.stringify(JSON.parse(text), null, 2);

  test.each([
    ["lines", `${A}\n\n${B}`],
    ["lines with Windows ends", `${A}\r\n${B}\r\n\x1a`],
    ["lines with commas", `${A},\n${B},\n`],
    ["an array", `[${A},${B}]`],
    ["an array with a last comma", `[\n${A},\n${B},\n]`],
    ["an indented array", pretty(`[${A},${B}]`)],
    ["arrays one after another", `[${A}]\n[]\n[${B}]`],
    ["objects one after another", A + B],
    ["indented objects", `${pretty(A)}\n${pretty(B)}\n`],
    ["joined files that each had a mark", `\ufeff${A}\n\ufeff${B}`],
    ["a text sequence", `\x1e${A}\n\x1e${B}\n`],
    ["UTF-16", Buffer.from(`\ufeff[${A},${B}]`, "utf16le")],
  ])("a file of %s gives the same records", async (_, content) => {
    expect(await json(content)).toMatchObject({
      names: ["id", "name"],
      records: [
        ["1", "Käse €"],
        ["2", "Öl"],
      ],
      warnings: [],
    });
  });

  test("an empty array is a file without records", async () => {
    expect(await json(" [ ]\n")).toMatchObject({ names: [], records: [] });
  });

  test("an absent key is null, and the layout says so", async () => {
    expect(await json('{"a":1}\n{}\n{"b":"x\\u0000y\\n\tz"}')).toMatchObject({
      layouts: [{ sparse: true }],
      records: [
        ["1", null],
        [null, null],
        [null, "x\0y\n\tz"],
      ],
    });
  });

  test.each([
    ["lines", (rows) => rows.join("\n"), undefined],
    ["an array", (rows) => `[${rows.join(",")}]`, undefined],
    ["a wrapper", (rows) => `{"other":[${rows.slice(0, 99)}],"data":[${rows}]}`, "data"],
  ])("%s larger than a piece or a record may be are streamed", async (_, join, json_path) => {
    const expected = Array.from({ length: 30_000 }, (_, n) => [`${n}.50`, "é".repeat(n % 40)]);
    const content = join(expected.map(([n, text]) => `{"n":${n},"text":"${text}"}`));
    const limits = { pieceBytes: 500_000, maxRecordBytes: 200 };
    const { records, layouts } = await json(content, { options: { json_path }, limits, access: "stream" });
    expect(layouts.length).toBeGreaterThan(1);
    expect(records.join("\n")).toBe(expected.join("\n"));
  });
});

describe("values", () => {
  test("numbers keep the digits that the file has", async () => {
    const numbers = ["12345678901234567890123.10", "1.250", "9007199254740993", "1E+2", "-0.0", "1e400", "NaN"];
    const { records } = await json(numbers.map((number) => `{"v":${number}}`).join("\n"));
    expect(records.flat()).toEqual(numbers);
  });

  test("nested numbers keep their digits, and stay numbers", async () => {
    const { records } = await json('{"v":[1.10, 9007199254740993, 0.12345678901234567890, 9223372036854775808, NaN]}');
    expect(records).toEqual([['[1.10,9007199254740993,0.12345678901234567890,9223372036854775808,"NaN"]']]);
  });

  test.each([
    [["1", "null", "-9223372036854775808"], "long"],
    [["1", "9223372036854775808"], "string"],
    [["3.0"], "double"],
    [["1", "0.30000000000000004", "1e-300", "-Infinity"], "double"],
    [["0.5", "9007199254740993"], "decimal(38,18)"],
    [["12345678901234567890123.10", "1e-3"], "decimal(38,11)"],
    [["1e400"], "string"],
    [["1e-400"], "string"],
    [['"007"'], "string"],
    [["true"], "boolean"],
    [["null"], undefined],
    [["1", "true"], "string"],
    [["1.250", '"n/a"'], "string"],
    [["1.250", '"1,5"'], "double"],
    [["1.250", '"1.234,567 €"'], "double"],
    [["1.250", '"1,234.50"'], "string"],
    [["[]", "[1,null]", "[2.5]"], "array<double>"],
    [["[1]", "1"], "string"],
    [['{"a":1}', '{"b":[{"c":true}],"a":"x"}'], "struct<a:string,b:array<struct<c:boolean>>>"],
    [['{"a":1,"A":2.5}'], "map<string,double>"],
    [["{}"], "map<string,string>"],
  ])("a column of %j is %s", async (values, type) => {
    expect(await typeOf(...values)).toBe(type);
  });

  test.each([300, 3000])("objects with %i keys that are data become a map", async (count) => {
    const { layouts, records } = await json(lines(count, (n) => ({ users: { [`u${n}`]: { age: n } } })));
    expect(formatType(layouts[0].columns[0].type)).toBe("map<string,struct<age:long>>");
    expect(records.at(-1)).toEqual([`{"u${count - 1}":{"age":${count - 1}}}`]);
  });

  test("keys that differ by case are one column, unless a record has both", async () => {
    expect(await json('{"id":1,"e":"a","E":"b"}\n{"ID":2,"E":"c"}\n{"id":3,"ID":4}')).toMatchObject({
      names: ["id", "e", "E"],
      records: [["1", "a", "b"], ["2", null, "c"], { corrupt: '{"id":3,"ID":4}' }],
      warnings: ['the keys "id" and "ID" were read as one column'],
    });
  });

  test("the parser accepts what JSON.parse accepts, with the same value", () => {
    const plain = (value) => {
      if (value instanceof JsonNumber) return Number(value.text);
      if (value instanceof JsonObject) return Object.fromEntries(value.keys.map((k, n) => [k, plain(value.values[n])]));
      return Array.isArray(value) ? value.map(plain) : value;
    };
    const edits = fc.constantFrom("", ...'"\\,:[]{}0-.e \n');
    const property = fc.property(
      fc.json({ stringUnit: "binary" }),
      fc.nat(),
      fc.nat(1),
      edits,
      (valid, at, cut, edit) => {
        const text = `[${valid.slice(0, at % valid.length)}${edit}${valid.slice((at % valid.length) + cut)}]`;
        const parser = new JsonParser(1000);
        const value = parser.parse(text, 0);
        if (value instanceof Fault || parser.at < text.length) expect(() => JSON.parse(text)).toThrow();
        else expect(plain(value)).toEqual(JSON.parse(text));
      },
    );
    fc.assert(property, { seed: 5, numRuns: 2000 });
  });
});

describe("bad records", () => {
  const BROKEN = ['{"id":2,', '{"id":2,"x":', '{"id":2,"x":[', '{"x":"open', "{", '{"id":2} junk', "{'id':2}", "oops"];
  const FLAWED = ["[1,2]", "42", "null", '{"id":2,"id":3}', '{"x":[{"a":1,"a":2}]}', '{"x":"\\ud800"}'];

  test.each([...BROKEN, ...FLAWED])("the line %s costs one record wherever it is", async (bad) => {
    const { names, records } = await json([bad, '{"id":1}', bad, bad, '{"id":3}', bad].join("\r\n"));
    const corrupt = (line) => ({ corrupt: bad, reason: expect.stringContaining(`line ${line} `) });
    expect(records).toEqual([corrupt(1), ["1"], corrupt(3), corrupt(4), ["3"], corrupt(6)]);
    expect(names).toEqual(["id"]);
  });

  test("an element that is not an object is a corrupt record", async () => {
    const { records } = await json('[{"id":1}, "x", [2]]');
    expect(records).toMatchObject([["1"], { corrupt: '"x"' }, { corrupt: "[2]" }]);
  });

  test("a line that nests too deep is a corrupt record", async () => {
    const { records } = await json(`{"a":1}\n{"a":${"[".repeat(100_000)}${"]".repeat(100_000)}}`);
    expect(records[1].reason).toContain("limits.max_nesting");
  });

  test.each([
    ["blank", " \n", /empty/],
    ["an array cut inside a record", '[{"id":1},\n{"id"', /cut short at line 2/],
    ["an array cut between records", '[{"id":1}', /cut short/],
    ["an array without a comma", '[{"id":1}\n{"id":2}]', /line 2: expected "," or "]"/],
    ["an object cut short", '{"data":[{"id":1},{"id', /no whole JSON record/],
    ["an indented object cut short", '{\n  "data": [\n    {"id":1}\n', /cut short at line 4/],
    ["a wrapper cut between its lines", '{"data":[\n{"id":1},\n{"id":2}', /cut short/],
    ["CSV", "id,name\n1,bolt\n", /no whole JSON record: line 1/],
    ["nested without end", "[".repeat(100_000), /limits.max_nesting/],
    ["keyed by data", lines(5000, (n) => ({ [`k${n}`]: n })), /more than 3000 different keys/],
  ])("a file that is %s is refused", async (_, content, message) => {
    await expect(json(content)).rejects.toThrow(message);
  });

  test("limits are named when they are passed", async () => {
    await expect(json('{"a":"ééééé"}', { limits: { maxRecordBytes: 15 } })).rejects.toThrow(/max_record_size/);
    await expect(json('{"a":1,"b":2}', { options: { max_columns: 1 } })).rejects.toThrow(/max_columns/);
  });
});

describe("json_path", () => {
  const under = (json_path, content) => json(content, { options: { json_path } });

  test.each([
    ["a.b", '{"n":[1,{"b":[{"id":9}]}],"a":{"b":[{"id":1},{"id":2}],"z":null}}'],
    ["$.a.b[*]", '{\n "a": {\n  "b": [{"id":1}, {"id":2}]\n }\n}'],
    ["pages[*].rows", '{"pages":[{"rows":[{"id":1}]},{"rows":[]},{"rows":[{"id":2}]}]}'],
    ["rows", '[{"rows":[{"id":1}]},{"rows":[{"id":2}]}]'],
    ["$['a.b'][1]", '{"a.b":[[{"id":9}],[{"id":1},{"id":2}]]}'],
    ["payload", '{"payload":{"id":1}}\n{"payload":{"id":2}}'],
    ["*", '{"x":{"id":1},"y":{"id":2}}'],
    ["$[*]", '[{"id":1},{"id":2}]'],
  ])("%s finds the records", async (path, content) => {
    expect(await under(path, content)).toMatchObject({ records: [["1"], ["2"]], warnings: [] });
  });

  test("an empty list is no records, but a path that matches nothing is refused", async () => {
    expect((await under("data", '{"data":[]}')).records).toEqual([]);
    await expect(under("rows", '{"data":[{"id":1}]}')).rejects.toThrow(/json_path "rows" matches nothing.*data/);
    await expect(under("a[", "{}")).rejects.toThrow(/is not a path/);
  });

  test("a broken line costs only itself, and lines without the path are counted", async () => {
    const broken = '{"d":[{"id":2},';
    expect(await under("d", `${broken}\n{"d":[{"id":1}]}\n${broken}\n{"error":1}`)).toMatchObject({
      records: [{ corrupt: broken }, ["1"], { corrupt: broken }],
      warnings: ['1 of 2 JSON documents have nothing at json_path "d"'],
    });
  });

  test("a wrapper that is cut short is refused", async () => {
    await expect(under("d", '{"d":[\n{"id":1},\n{"id":2}')).rejects.toThrow(/cut short/);
    await expect(under("d", '{"d":[{"id":1},\n{"id":2},\n{"id":3}')).rejects.toThrow(/cut short/);
    await expect(under("d", '{"d":[{"id":1},{"id":2}]')).rejects.toThrow(/no whole JSON record/);
  });

  test("a wrapper without a path is one record, with advice, unless that record would be all null", async () => {
    const wrapped = '{"result":{"data":[{"id":1}]}}';
    const { records, warnings } = await json(wrapped);
    expect(records).toEqual([['{"data":[{"id":1}]}']]);
    expect(warnings[0]).toContain('set json_path to "result.data"');
    await expect(json(wrapped, { expectedColumns: ["id"] })).rejects.toThrow(/set json_path to "result.data"/);
  });
});
