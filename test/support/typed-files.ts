import { readFileSync } from "node:fs";
import { formatType } from "../../src/data-type.js";

/** A file that `test/formats/fixtures/typed/make.py` wrote with pyarrow. */
export function typedFixture(name: string) {
  return readFileSync(new URL(`../formats/fixtures/typed/${name}`, import.meta.url));
}

/** What a reader gave, as `{ name: [type, ...values] }`. */
export function byColumn({ layouts, records }) {
  return Object.fromEntries(
    layouts[0].columns.map(({ name, type }, index) => [name, [formatType(type), ...records.map((row) => row[index])]]),
  );
}

/** The columns of the `types.*` fixtures, which read the same from Parquet and from Arrow. */
export const FIXTURE_COLUMNS = {
  uint8: ["short", "0", "255", null],
  uint64: ["decimal(20,0)", "0", "18446744073709551615", null],
  half: ["float", "0.099975586", "Infinity", null],
  single: ["float", "1.1", "NaN", "-0.0"],
  cents: ["decimal(2,2)", "-0.05", "0.99", null],
  wide: ["decimal(38,1)", "1234567890123456789012345678901234567.8", "-1.0", null],
  text: ["string", "", ' é\0"\n', null],
  category: ["string", "a", "", null],
  bytes: ["binary", "", "/wA=", null],
  uuid: ["string", "00000000-0000-0000-0000-000000000005", null, null],
  json: ["string", '{"a": 1.10}', "{oops", null],
  nothing: ["string", null, null, null],
  time: ["string", "00:00:00.000000001", "23:59:59", null],
  date: ["date", "-000221-09-04", "+010183-09-21", "0000-12-31"],
  local: ["timestamp_ntz", "1969-12-31T23:59:59.999", "+011476-08-15T05:20:00", null],
  instant: ["timestamp", "1969-12-31T23:59:59.999999999Z", "2023-11-14T22:13:20.123456789Z", null],
  nested: [
    "map<date,array<struct<x:double,d:decimal(2,2)>>>",
    '{"1970-01-02":[{"x":"NaN","d":"0.50"},null]}',
    "{}",
    null,
  ],
};
