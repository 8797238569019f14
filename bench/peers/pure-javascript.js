// The job in JavaScript alone. It writes bare Parquet, as Node has no Delta writer, and a double for the decimal,
// as parquetjs-lite has no DECIMAL.
import { createReadStream } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse";
import parquet from "parquetjs-lite";

const { folder, files, columns } = JSON.parse(process.argv[2]);

const whole = (text) => (/^-?\d+$/.test(text) ? Number(text) : NaN);
const TYPES = {
  long: ["INT64", whole],
  integer: ["INT32", whole],
  string: ["UTF8", (text) => text],
  "decimal(12,2)": ["DOUBLE", Number],
  double: ["DOUBLE", Number],
  boolean: ["BOOLEAN", (text) => ({ true: true, false: false })[text] ?? NaN],
  date: ["DATE", (text) => new Date(text)],
  timestamp: ["TIMESTAMP_MILLIS", (text) => new Date(`${text}Z`)],
};

function open(name, typeOf) {
  const fields = columns.map(({ name, type }) => [name, { type: typeOf(type), optional: true, compression: "SNAPPY" }]);
  return parquet.ParquetWriter.openFile(new parquet.ParquetSchema(Object.fromEntries(fields)), join(folder, name));
}

const staging = await open("staging.parquet", () => "UTF8");
const quarantine = await open("quarantine.parquet", () => "UTF8");
const target = await open("target.parquet", (type) => TYPES[type][0]);

for await (const record of createReadStream(files[0]).pipe(parse({ columns: true, trim: true }))) {
  await staging.appendRow(record);
  const values = columns.map(({ name, type }) => [name, record[name] === "" ? null : TYPES[type][1](record[name])]);
  if (values.some(([, value]) => Number.isNaN(value?.valueOf()))) await quarantine.appendRow(record);
  else await target.appendRow(Object.fromEntries(values));
}
await Promise.all([staging, quarantine, target].map((writer) => writer.close()));
