import { rm } from "node:fs/promises";
import type { Session } from "./session.js";
import { literal } from "./sql.js";

/** A Parquet file in scratch. */
export interface ParquetFile {
  path: string;
  rows: number;
  bytes: number;
  /** DuckDB's `RETURN_STATS` by quoted column path, such as `"a"."b"`: `min`, `max`, `null_count`, `has_nan`… */
  columnStats: Record<string, Record<string, string>>;
}

type Pairs<V> = { key: string; value: V }[];

interface StatsRow {
  filename: string;
  count: string;
  file_size_bytes: string;
  column_statistics: Pairs<Pairs<string>>;
}

/**
 * Small dictionaries and no Bloom filters take a fifth off the time to write, for files of about the same size. DuckDB
 * reserves a whole dictionary page for every string column, which at its own size of 1 MiB rules out wide tables.
 */
const FORMAT = `FORMAT parquet, COMPRESSION snappy, WRITE_BLOOM_FILTER false, RETURN_STATS,
  DICTIONARY_SIZE_LIMIT 1000, STRING_DICTIONARY_PAGE_SIZE_LIMIT 32768`;

/** Writes the rows of `select`, in their order, to one file in scratch. `options` are further `COPY` options. */
export async function writeParquet(session: Session, select: string, options: string[] = []): Promise<ParquetFile> {
  const path = session.scratchPath(".parquet");
  const copy = `COPY (${select}) TO ${literal(path)} (${[FORMAT, ...options].join(", ")})`;
  const [stats] = await session.rows<StatsRow>(copy).catch(async (error: unknown) => {
    await rm(path, { force: true });
    throw error;
  });
  if (!stats) throw new Error("DuckDB wrote no Parquet file");
  return {
    path,
    rows: Number(stats.count),
    bytes: Number(stats.file_size_bytes),
    columnStats: toRecord(stats.column_statistics, (column) => toRecord(column, (value) => value)),
  };
}

function toRecord<V, R>(pairs: Pairs<V>, convert: (value: V) => R): Record<string, R> {
  return Object.fromEntries(pairs.map(({ key, value }) => [key, convert(value)]));
}
