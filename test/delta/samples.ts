import { shape } from "./lake.js";

export const EVERY_TYPE = shape(
  `id:int, text:string, tiny:byte, small:short, big:long, single:float, real:double, money:decimal(10,2),
   wide:decimal(38,10), flag:boolean, day:date, moment:timestamp, bytes:binary, list:array<int>,
   pairs:map<string,long>, point:struct<x:int,inner:struct<label:string>>, lines:array<struct<qty:int>>`,
);

/** Ordinary values, extremes and nulls. */
export const EVERY_TYPE_ROWS = [
  `SELECT 1 id, 'plain' AS text, 1::TINYINT tiny, 2::SMALLINT small, 3::BIGINT big, 0.1::FLOAT single, 0.1::DOUBLE AS real,
     -0.50::DECIMAL(10,2) AS money, 0.0000000001::DECIMAL(38,10) wide, true flag, DATE '2024-02-29' AS day,
     TIMESTAMPTZ '2024-01-15 10:00:00.123456Z' moment, '\\x00\\xFF'::BLOB bytes, [1, NULL] list, MAP {'a': 1::BIGINT} pairs,
     {x: 1, "inner": {label: 'in'}} point, [{qty: 1}] lines`,
  `SELECT 2 id, repeat('é😀', 200) AS text, -128 tiny, 32767 small, 9223372036854775807 big, 'NaN'::FLOAT single,
     '-Infinity'::DOUBLE AS real, 99999999.99 AS money, '-9999999999999999999999999999.9999999999'::DECIMAL(38,10) wide,
     false flag, DATE '0001-01-01' AS day, TIMESTAMPTZ '9999-12-31 23:59:59.999999Z' moment, ''::BLOB bytes,
     []::INT[] list, MAP {'': NULL::BIGINT} pairs, {x: NULL::INT, "inner": NULL::STRUCT(label VARCHAR)} point,
     [NULL::STRUCT(qty INT)] lines`,
  `SELECT 3 id, '' AS text, 9007199254740993 big, 1e300 AS real, TIMESTAMPTZ '1899-12-31 23:59:59.999999Z' moment`,
  `SELECT 4 id`,
  `SELECT 5 id, repeat('p', 100) || '😀' AS text, false flag, TIMESTAMPTZ '9999-12-31 23:59:59.999999Z' moment`,
  `SELECT 6 id, repeat('é😀', 200) AS text`,
  `SELECT 7 id, unnest([0.1, 'NaN'::FLOAT]) single`,
];

export const ODD_STRINGS = [
  ...["plain", "x/y z", "a+b", "100%", "%2F", "a=b", "it's", '"q"', "a:b", "#?&", "g[1]*", "back\\slash", "{x}^"],
  ...["..", "dot.", " lead", "trail ", "line\nbreak", "Ünï😀", "Case", "case", "null", "é".repeat(300)],
];

/** For each type that can partition a table, values as SQL. */
export const PARTITION_VALUES = {
  integer: ["-1", "0"],
  long: ["9223372036854775807"],
  boolean: ["true", "false"],
  date: ["'2024-02-29'", "'0001-01-01'"],
  timestamp: ["'2024-01-15 10:00:00.123456Z'", "'1969-12-31 23:59:59Z'"],
  "decimal(2,2)": ["0.5", "0.01"],
  "decimal(30,2)": ["'1234567890123456789012345678.90'", "10"],
  double: ["0.1", "1e300", "'NaN'", "'-Infinity'"],
};
