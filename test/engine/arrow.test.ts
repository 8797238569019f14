import { tableFromIPC } from "apache-arrow";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { queryArrow, streamArrow } from "../../src/engine/arrow.js";
import { read } from "../../src/formats/arrow/reader.js";
import { readWith } from "../support/reading.js";
import { withSession } from "../support/scratch.js";
import { byColumn } from "../support/typed-files.js";

const streamed = (sql: string) => withSession((session) => buffer(streamArrow(session, sql)));

test("values keep their types and all their digits", async () => {
  const bytes = await streamed(`
    SELECT -12.30::DECIMAL(20,2) AS amount, (SELECT sum(9223372036854775807) FROM range(2)) AS total,
      TIMESTAMPTZ '2024-01-15 10:00:00.000001+02' AS instant, TIMESTAMP_NS '2024-01-15 10:00:00.000000001' AS nanos,
      DATE '0001-01-01' AS day, INTERVAL '1 month 2 seconds' AS span, ''::BLOB AS bytes, false AS flag,
      [{k: MAP {1: 'é'}}, NULL] AS nested
    UNION ALL BY NAME SELECT NULL AS flag`);
  expect(byColumn(await readWith(read, "result.arrow", bytes))).toEqual({
    amount: ["decimal(20,2)", "-12.30", null],
    total: ["decimal(38,0)", "18446744073709551614", null],
    instant: ["timestamp", "2024-01-15T08:00:00.000001Z", null],
    nanos: ["timestamp_ntz", "2024-01-15T10:00:00.000000001", null],
    day: ["date", "0001-01-01", null],
    span: ["string", "P1M0DT2S", null],
    bytes: ["binary", "", null],
    flag: ["boolean", "false", null],
    nested: ["array<struct<k:map<integer,string>>>", '[{"k":{"1":"é"}},null]', null],
  });
});

test("a result of many chunks arrives whole, as a table and as a stream", async () => {
  const sql = "SELECT i::INTEGER AS i FROM range(5000) t(i)";
  const expected = Int32Array.from({ length: 5000 }, (_, index) => index);
  expect((await withSession((session) => queryArrow(session, sql))).getChild("i").toArray()).toEqual(expected);
  expect(
    tableFromIPC(await streamed(sql))
      .getChild("i")
      .toArray(),
  ).toEqual(expected);
});

test("an empty result keeps its schema, and a repeated name its column", async () => {
  const table = tableFromIPC(await streamed("SELECT 1 AS a, now() AS a WHERE false"));
  expect(table.numRows).toBe(0);
  expect(table.schema.fields.map(String)).toEqual(["a: Int32", "a:1: Timestamp<MICROSECOND, UTC>"]);
});

test("a query that fails after its first rows throws, and does not end early", async () => {
  const sql = "SELECT CASE WHEN i < 300000 THEN i ELSE error('late failure') END FROM range(400000) t(i)";
  await expect(streamed(sql)).rejects.toThrow("late failure");
});

test.each(["(1, 2)", "170141183460469231731687303715884105727"])(
  "%s, which Arrow cannot hold, is refused",
  async (value) => {
    await expect(streamed(`SELECT ${value}`)).rejects.toThrow("cast it to VARCHAR");
  },
);
