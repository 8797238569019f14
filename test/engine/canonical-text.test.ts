import fc from "fast-check";
import { expect, test } from "vitest";
import { timestamp } from "../../src/engine/canonical-text.js";
import { timestampText } from "../../src/formats/typed/value-text.js";
import { withSession } from "../support/scratch.js";

const spellInSql = (ticks: bigint[], digits: number) =>
  withSession(async (session) => {
    const text = timestamp("timestamp", 10 ** digits).text("ticks");
    const rows = await session.rows<{ text: string }>(
      `SELECT ${text} AS text FROM unnest([${ticks}]::BIGINT[]) t(ticks)`,
    );
    return rows.map((row) => row.text);
  });

test("timestamps are spelled as JavaScript's Date spells them, in any year", async () => {
  const dates = fc.sample(fc.date({ noInvalidDate: true }), { seed: 1, numRuns: 500 });
  const texts = await spellInSql(
    dates.map((date) => BigInt(date.getTime())),
    3,
  );
  expect(texts).toEqual(dates.map((date) => date.toISOString().replace(/\.?0*Z/, "Z")));
});

test.each([3, 6, 9] as const)("SQL and JavaScript agree on every 64-bit timestamp with %i places", async (digits) => {
  const ticks = fc.sample(fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }), { seed: 1, numRuns: 500 });
  expect(await spellInSql(ticks, digits)).toEqual(ticks.map((value) => timestampText(value, digits, "timestamp")));
});
