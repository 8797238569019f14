import fc from "fast-check";
import { expect, test } from "vitest";
import { defineTable } from "../../src/delta/definition.js";
import { columnBounds, liveRows, partitionKey } from "../../src/delta/statistics.js";
import { literal, sqlType } from "../../src/engine/sql.js";
import { withSession } from "../support/scratch.js";
import { shape, withTable } from "./lake.js";

const tableOf = (type, partitions) => defineTable(undefined, shape(`id:int,v:${type}`, partitions), "extend");
const foreignFile = (min, max) => ({
  partitionValues: {},
  stats: `{"minValues":{"v":${min}},"maxValues":{"v":${max}}}`,
});

test.each([
  ["long", ["9007199254740993", "-1"], "-1", "9007199254740993"],
  ["boolean", ["true", "false"], "false", "true"],
  ["timestamp", ["9999-12-31 23:59:59.999999Z"], '"9999-12-31T23:59:59.999Z"', '"9999-12-31T23:59:59.999999Z"'],
  ["string", ["😀".repeat(99)], '""', `"${"\u{10FFFF}".repeat(64)}"`],
  ["decimal(2,2)", ["-0.5", "0.25"], "-0.50", "0.25"],
  ["timestamp", ["2024-01-01 00:00:00.0004Z"], '"2024-01-01T00:00:00.000Z"', '"2024-01-01T00:00:00.001Z"'],
  ["string", [`${"a".repeat(63)}😀😀`], `"${"a".repeat(63)}😀"`, `"${"a".repeat(63)}😀\u{10FFFF}"`],
  ["string", ["\uFFFD", "😀"], '"\uFFFD"', '"😀"'],
])("the bounds of a %s are exact, or rounded outwards", (type, values, min, max) =>
  withTable(async (t) => {
    const [file] = await t.write(`SELECT unnest([${values.map(literal)}, NULL]) v`, shape(`v:${type}`));
    expect(file.stats).toBe(
      `{"numRecords":${values.length + 1},"minValues":{"v":${min}},"maxValues":{"v":${max}},"nullCount":{"v":1}}`,
    );
  }),
);

test.each([
  ["double", "NaN"],
  ["float", "Infinity"],
  ["date", "10000-01-01"],
  ["timestamp", "10000-01-01 00:00:00Z"],
])("a file whose %s column holds %s has no bounds at all", (type, value) =>
  withTable(async (t) => {
    const wanted = shape(`v:${type},id:int`);
    const other = ["date", "timestamp"].includes(type) ? "2024-01-01" : "0";
    const [file] = await t.write(`SELECT unnest(['${other}', '${value}']) v, 1 id`, wanted);
    expect(JSON.parse(file.stats)).toEqual({ numRecords: 2, nullCount: { v: 0, id: 0 } });
  }),
);

test("bounds span all the row groups of a file", () =>
  withTable(async (t) => {
    const select = `SELECT 200000 - range n, n / 100 d, n::DOUBLE f, CASE WHEN n < 0 THEN repeat('z', 999) WHEN n > 99999 THEN 'a' END s
      FROM range(300000)`;
    const [file] = await t.write(select, shape("n:long,d:decimal(20,2),f:double,s:string"));
    const { minValues, maxValues } = JSON.parse(file.stats);
    expect(minValues).toEqual({ n: -99999, d: -999.99, f: -99999, s: "a" });
    expect(maxValues).toEqual({ n: 200000, d: 2000, f: 200000, s: `${"z".repeat(64)}\u{10FFFF}` });
  }));

test("a NaN in an early row group is not hidden by a finite maximum", () =>
  withTable(async (t) => {
    const [file] = await t.write("SELECT if(range = 5, 'NaN'::DOUBLE, 1) v FROM range(200000)", shape("v:double"));
    expect(JSON.parse(file.stats).maxValues).toBeUndefined();
  }));

const VALUES = {
  string: fc.string({
    unit: fc.constantFrom("a", "\0", "\x7F", "é", "\uFFFD", "😀", "\u{10FFFF}"),
    maxLength: 90,
    size: "max",
  }),
  "decimal(38,6)": fc.bigInt(1n - 10n ** 31n, 10n ** 31n - 1n).map((digits) => `${digits}.000001`),
  timestamp: fc
    .date({ min: new Date("0002-01-01"), max: new Date("9998-01-01"), noInvalidDate: true })
    .map((date) => date.toISOString().replace("Z", "999Z")),
};

test.each(Object.keys(VALUES))("no %s that was written lies outside its file's bounds", (type) =>
  withTable((t) =>
    fc.assert(
      fc.asyncProperty(fc.array(VALUES[type], { minLength: 1, maxLength: 3 }), async (values) => {
        const wanted = shape(`v:${type}`);
        const select = `SELECT unnest([${values.map(literal)}])::${sqlType(wanted.fields[0].type)} v`;
        const { definition, add } = await t.prepare(select, wanted);
        const { min, max } = columnBounds(definition, add[0], "v");
        expect(await t.session.count(`SELECT count(*) FROM (${select}) WHERE v BETWEEN ${min} AND ${max}`)).toBe(
          values.length,
        );
      }),
      { seed: 1, numRuns: 25 },
    ),
  ),
);

test.each([
  ["string", '"abc"', "abcz", "abd"],
  ["string", '"abc\uFFFD"', "abc😀", "abd"],
  ["timestamp", '"2024-01-01T02:00:00.123+02:00"', "2024-01-01 00:00:00.123999Z", "2024-01-01 00:00:01Z"],
  ["decimal(38,2)", "1.2345678901234568e+22", "12345678901234567890123.45", "12345679000000000000000"],
  ["long", "9007199254740993", "9007199254740993", "9007199254740992"],
])("another writer's %s bound %s covers %s but not %s", (type, bound, inside, outside) =>
  withSession(async (session) => {
    const { min, max } = columnBounds(tableOf(type), foreignFile(bound, bound), "v");
    const covers = (value) => `'${value}' BETWEEN ${min} AND ${max}`;
    expect(await session.rows(`SELECT ${covers(inside)} a, ${covers(outside)} b`)).toEqual([{ a: true, b: false }]);
  }),
);

test.each([
  ["double", "1.5"],
  ["long", "1e18"],
  ["long", "null"],
  ["long", "{broken"],
  ["decimal(38,0)", "9223372036854775807"],
  ["timestamp", '"+10000-01-01T00:00:00Z"'],
])("a %s bound of %s is not trusted", (type, bound) => {
  expect(columnBounds(tableOf(type), foreignFile(bound, bound), "v")).toBeUndefined();
});

test("a file without statistics has an unknown number of rows", () => {
  expect(liveRows({ partitionValues: {} })).toBeUndefined();
});

test("a partition column is bounded by its value", () => {
  const bounds = columnBounds(tableOf("date", ["v"]), { partitionValues: { v: "2024-01-01" } }, "V");
  expect(bounds).toEqual({ min: "CAST('2024-01-01' AS DATE)", max: "CAST('2024-01-01' AS DATE)" });
});

test.each([
  [
    "timestamp",
    ["2024-01-01T08:00:00.500000Z", "2024-01-01 08:00:00.5", "2024-01-01T10:00:00.5+02:00"],
    "2024-01-01 08:00:00.500001",
  ],
  ["decimal(20,8)", ["0.00000010", "1.0E-7", ".0000001"], "0.00000100"],
  ["decimal(20,8)", ["0E-8", "0.00000000"], "10"],
  ["long", ["9007199254740993"], "9007199254740992"],
  ["double", ["1.0E10", "10000000000"], "Infinity"],
  ["string", [null, ""], "null"],
])("spellings of one %s partition share a key (%#)", (type, same, different) => {
  const keyOf = (v) => partitionKey(tableOf(type, ["v"]), { partitionValues: { v } });
  expect(new Set(same.map(keyOf)).size).toBe(1);
  expect(keyOf(different)).not.toBe(keyOf(same[0]));
});
