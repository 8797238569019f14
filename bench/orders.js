// The benchmark's one table. A row is a function of its key and its version, so any result can be checked.
import { DuckDBInstance } from "@duckdb/node-api";

export const COLUMNS = [
  { name: "order_id", type: "long", sql: "BIGINT" },
  { name: "customer_id", type: "integer", sql: "INTEGER" },
  { name: "email", type: "string", sql: "VARCHAR" },
  { name: "city", type: "string", sql: "VARCHAR" },
  { name: "quantity", type: "integer", sql: "INTEGER" },
  { name: "amount", type: "decimal(12,2)", sql: "DECIMAL(12,2)" },
  { name: "weight", type: "double", sql: "DOUBLE" },
  { name: "paid", type: "boolean", sql: "BOOLEAN" },
  { name: "order_date", type: "date", sql: "DATE" },
  { name: "updated_at", type: "timestamp", sql: "TIMESTAMP" },
];

const CITIES = "['Oslo', 'Zürich', 'Lisbon', 'Austin, TX', 'Nairobi', 'São Paulo', 'Osaka', 'Leeds', 'Perth', 'Quito']";

export const quote = (text) => `'${text.replaceAll("'", "''")}'`;

/** Selects the keys from `start` up to `end`. */
export const keys = (start, end, step = 1) => `SELECT range AS id FROM range(${start}, ${end}, ${step})`;

/** Selects the rows for some keys. A later `version` has other values. */
export function orders(selectKeys, version = 0) {
  const pick = (salt, count) => `(hash(hash(id) // 16 + ${16 * version + salt}) % ${count})::INTEGER`;
  return `
    SELECT id AS order_id,
      ${pick(1, 500_000)} AS customer_id,
      'user' || ${pick(2, 500_000)} || '@example.com' AS email,
      ${CITIES}[${pick(3, 10)} + 1] AS city,
      ${pick(4, 50)} + 1 AS quantity,
      (${pick(5, 1_000_000)} * 0.01)::DECIMAL(12,2) AS amount,
      ${pick(6, 100_000)} / 1000 AS weight,
      ${pick(7, 4)} > 0 AS paid,
      DATE '2020-01-01' + ${pick(8, 1800)} AS order_date,
      TIMESTAMP '2024-01-01' + to_seconds(${pick(9, 31_000_000)}) AS updated_at
    FROM (${selectKeys})`;
}

/** The rows of a table that had the keys `before`, once version 1 of the keys `changed` is merged into it. */
export function afterMerge(before, changed) {
  return `${orders(`FROM (${before}) ANTI JOIN (${changed}) USING (id)`)} UNION ALL ${orders(changed, 1)}`;
}

/** Selects one value that differs when any row of `from` does, in whatever order they come. */
export function fingerprintSql(from) {
  const values = COLUMNS.map(({ name, sql }) => `${name}::${sql}`);
  return `SELECT count(*) || ' rows, ' || sum(hash(${values.join(", ")})) AS fingerprint FROM ${from}`;
}

export async function query(sql) {
  const instance = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" });
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(`SET TimeZone = 'UTC'; ${sql}`)).getRowObjectsJson();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

export async function fingerprint(from) {
  return (await query(fingerprintSql(from)))[0].fingerprint;
}
