import type { Session } from "../engine/session.js";
import { literal } from "../engine/sql.js";

export interface PartitionRows {
  /** The log's text for each partition column. */
  values: (string | null)[];
  select: string;
}

interface Span {
  key: (string | null)[];
  first: string;
  last: string;
  rows: string;
}

/** Sorting the rows costs about as much as this many passes over them. */
const MAX_PASSES = 6;

/**
 * Evaluates `from` once and yields its rows partition by partition, in their order. DuckDB's own `PARTITION_BY` keeps
 * no order, and holds a buffer for every partition.
 */
export async function* splitByPartition(
  session: Session,
  { data, keys, from }: { data: string[]; keys: string[]; from: string },
): AsyncGenerator<PartitionRows> {
  const rows = session.uniqueName("partitioned");
  const keyColumns = keys.map((_, index) => `k${index}`).join(", ");
  const findSpans = () =>
    session.rows<Span>(`
      SELECT [${keyColumns}] AS key, min(rowid) AS first, max(rowid) AS last, count(*) AS rows
      FROM ${rows} GROUP BY ${keyColumns} ORDER BY first`);

  const columns = [...data, ...keys.map((key, index) => `${key} AS k${index}`)];
  await session.run(`CREATE TEMP TABLE ${rows} AS SELECT ${columns.join(", ")} FROM ${from}`);
  try {
    let spans = await findSpans();
    if (passesOver(spans) > MAX_PASSES) {
      await session.run(`CREATE OR REPLACE TEMP TABLE ${rows} AS FROM ${rows} ORDER BY ${keyColumns}, rowid`);
      spans = await findSpans();
    }
    for (const { key, first, last } of spans) {
      const matches = key.map((value, index) => `k${index} ${value === null ? "IS" : "="} ${literal(value)}`);
      yield {
        values: key,
        select: `FROM ${rows} WHERE rowid BETWEEN ${first} AND ${last} AND ${matches.join(" AND ")}`,
      };
    }
  } finally {
    await session.run(`DROP TABLE ${rows}`);
  }
}

/** How many times the rows would be read if each partition were picked out of its span. */
function passesOver(spans: Span[]): number {
  const read = spans.reduce((sum, span) => sum + Number(span.last) - Number(span.first) + 1, 0);
  return read / spans.reduce((sum, span) => sum + Number(span.rows), 0);
}
