import { expect } from "vitest";
import { identifier, literal } from "../../src/engine/sql.js";
import { READERS, readWith } from "./peers.js";

/** Expects each reader to see in `t` exactly the rows that Landfall does, under the filter `where` if there is one. */
export async function expectAgreement(t, { readers = READERS, where } = {}) {
  const ours = where ? `FROM t WHERE ${identifier(where[0])} ${where[1]} ${literal(where[2])}` : "FROM t";
  expect(await t.query(`SELECT 1 ${ours} LIMIT 1`), "the comparison needs rows").toHaveLength(1);
  for (const reader of readers) {
    const theirs = await readWith(t.session, reader, t.folder, where);
    const differences = await t.query(`
      SELECT 'missed' AS row, id FROM (${ours} EXCEPT ALL ${theirs})
      UNION ALL SELECT 'surplus', id FROM (${theirs} EXCEPT ALL ${ours})`);
    expect.soft(differences, `${reader} ${where?.join(" ") ?? ""}`).toEqual([]);
  }
}
