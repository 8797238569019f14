import { expect, test } from "vitest";
import { formatType } from "../../src/data-type.js";
import { dataTypeOf } from "../../src/engine/types.js";
import { withSession } from "../support/scratch.js";

test("each DuckDB type has a table type that holds its values", async () => {
  const expected = {
    UTINYINT: "short",
    UBIGINT: "decimal(20,0)",
    HUGEINT: "string",
    UUID: "string",
    TIMESTAMPTZ: "timestamp",
    TIMESTAMP_NS: "timestamp_ntz",
    "STRUCT(a DECIMAL(9,2)[], b MAP(DATE, FLOAT[2]))": "struct<a:array<decimal(9,2)>,b:map<date,array<float>>>",
  };
  const select = `SELECT ${Object.keys(expected).map((type) => `NULL::${type}`)}`;
  const types = await withSession(async (session) => (await session.connection.run(select)).columnTypes());
  expect(types.map(dataTypeOf).map(formatType)).toEqual(Object.values(expected));
});
