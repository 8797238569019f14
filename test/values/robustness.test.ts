import fc from "fast-check";
import { expect, test } from "vitest";
import { loadColumn, REFUSED, typed } from "./load-column.js";

const SEEDS = [
  ...["2024-01-31", "2024-01-31T10:30:00.25+02:00", "31/01/2024 1:05 PM", "Wed, 31 Jan 2024 10:00 GMT", "2024366"],
  ...[
    "-1234.50",
    "1.5e-3",
    "(1,234.50)",
    "1.234,5",
    "9999-12-31 23:59:59",
    '{"a":[1.5,{"k":"2024-01-31"}]}',
    '{"1":2}',
  ],
];

/** Ordinary values with a few characters put in or taken out. */
const damaged = fc
  .tuple(
    fc.constantFrom(...SEEDS),
    fc.array(fc.tuple(fc.nat(30), fc.nat(2), fc.constantFrom("", ...'0019-+.,:eE_x "\\[{\0é')), { maxLength: 3 }),
  )
  .map(([seed, edits]) => edits.reduce((text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut), seed));

test.each([
  ["byte", {}],
  ["decimal(5,2)", { decimalSeparator: "." }],
  ["float", { decimalSeparator: ",", trimLeading: false }],
  ["date", {}],
  ["date", { format: "yyyyDDD" }],
  ["timestamp", { timeZone: "America/New_York" }],
  ["timestamp_ntz", { format: "dd/MM/yyyy h:mm a" }],
  ["binary", { origin: typed("binary") }],
  ["struct<a:array<string>>", {}],
  ["map<int,decimal(3,1)>", { origin: { xml: true } }],
  ["array<map<string,date>>", { origin: { xml: true } }],
])("damaged text never stops a cast to %s under %j, and each refusal has a reason", async (type, setup) => {
  const { problems } = await loadColumn(type, fc.sample(damaged, { seed: 11, numRuns: 3000 }), setup);
  expect(problems.length).toBeGreaterThan(0);
  expect(problems.filter((problem) => !problem)).toEqual([]);
});

test("a damaged number that reads at all is the number that JavaScript reads", async () => {
  const texts = fc
    .sample(damaged, { seed: 12, numRuns: 6000 })
    .filter((text) => /^[-+\d.eE_x]+$/.test(text) && !/\d[-+]$|\..*\./.test(text));
  for (const type of ["double", "decimal(38,18)"]) {
    const { values } = await loadColumn(type, texts, { decimalSeparator: "." });
    const read = texts.filter((_, index) => values[index] !== REFUSED);
    expect(read.length).toBeGreaterThan(100);
    for (const text of read) expect(Number(values[texts.indexOf(text)]) - Number(text), text).toBeCloseTo(0, 15);
  }
});

test.each([
  ["double", ["7", "1.250", "1,250", "2.5", "2,5", "1.234,5", "$3", "€3", "x"]],
  ["date", ["2024-01-31", "03/04/2024", "05/05/2024", "13/04/2024", "04/13/2024", "Jan 5 2024", "x"]],
])("what a %s becomes does not depend on which rows come first", async (type, pool) => {
  const columns = fc.tuple(fc.shuffledSubarray(pool, { minLength: 2, maxLength: 3 }), fc.boolean());
  for (const [[common, ...late], semicolon] of fc.sample(columns, { seed: 13, numRuns: 15 })) {
    const texts = [...Array(60).fill(common), ...late];
    const forwards = await loadColumn(type, texts, { origin: { semicolon } });
    const backwards = await loadColumn(type, texts.toReversed(), { origin: { semicolon } });
    expect(forwards.values, [common, ...late].join(" ")).toEqual(backwards.values.toReversed());
  }
});
