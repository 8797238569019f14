import { formatCount, plural } from "../wording.js";
import type { RowCounts } from "./records.js";

/** Row counts under the names that summaries, logs and the HTTP API share. */
export interface RecordCounts {
  /** Every record that was read. */
  records_processed: number;
  records_inserted: number;
  records_updated: number;
  /** By a CDC delete, by a snapshot that lacked the key, or by an overwrite. */
  records_deleted: number;
  /** Lost to a newer change of the same key in the same batch. */
  records_superseded: number;
  /** Changed nothing in the table. */
  records_ignored: number;
  /** Every record that was quarantined. */
  corrupt_records_count: number;
  /** The share of records that were quarantined, from 0 to 1. */
  quarantine_rate: number;
}

export function recordCounts(counts: RowCounts): RecordCounts {
  return {
    records_processed: counts.read,
    records_inserted: counts.inserted,
    records_updated: counts.updated,
    records_deleted: counts.deleted + counts.displaced,
    records_superseded: counts.superseded,
    records_ignored: counts.ignored,
    corrupt_records_count: counts.quarantined,
    quarantine_rate: counts.read === 0 ? 0 : counts.quarantined / counts.read,
  };
}

/** `1,200 rows read: 1,190 inserted, 10 quarantined`. */
export function countsText(counts: RecordCounts): string {
  const fates = {
    inserted: counts.records_inserted,
    updated: counts.records_updated,
    deleted: counts.records_deleted,
    superseded: counts.records_superseded,
    ignored: counts.records_ignored,
    quarantined: counts.corrupt_records_count,
  };
  const parts = Object.entries(fates).flatMap(([fate, rows]) => (rows > 0 ? `${formatCount(rows)} ${fate}` : []));
  return `${plural(counts.records_processed, "row")} read${parts.length > 0 ? `: ${parts.join(", ")}` : ""}`;
}
