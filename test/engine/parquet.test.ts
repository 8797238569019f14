import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { writeParquet } from "../../src/engine/parquet.js";
import { literal, readParquet } from "../../src/engine/sql.js";
import { withSession } from "../support/scratch.js";

test("a write that fails leaves no file in scratch", () =>
  withSession(async (session) => {
    const select = "SELECT CASE WHEN range < 200000 THEN range ELSE error('too late') END FROM range(300000)";
    await expect(writeParquet(session, select)).rejects.toThrow("too late");
    expect(readdirSync(session.folder)).toEqual([]);
  }));

test.each(["it's", "", "é".repeat(40_000)])("a constant is stored as plain text, and has bounds (%#)", (text) =>
  withSession(async (session) => {
    const select = `SELECT range::INTEGER AS id, ${literal(text)} AS "a b" FROM range(2) ORDER BY id DESC`;
    const file = await writeParquet(session, select, [], new Map([["a b", text]]));
    expect(await session.rows(`SELECT *, typeof("a b") AS type FROM ${readParquet([file.path])}`)).toEqual([
      { id: 1, "a b": text, type: "VARCHAR" },
      { id: 0, "a b": text, type: "VARCHAR" },
    ]);
    expect(file.columnStats['"a b"']).toMatchObject({ min: text, max: text, null_count: "0" });
  }),
);
