import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { writeParquet } from "../../src/engine/parquet.js";
import { withSession } from "../support/scratch.js";

test("a write that fails leaves no file in scratch", () =>
  withSession(async (session) => {
    const select = "SELECT CASE WHEN range < 200000 THEN range ELSE error('too late') END FROM range(300000)";
    await expect(writeParquet(session, select)).rejects.toThrow("too late");
    expect(readdirSync(session.folder)).toEqual([]);
  }));
