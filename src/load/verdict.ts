import { isSnapshot, type Resource } from "../config/resource.js";
import type { BadRow } from "../state/records.js";
import { formatCount, plural } from "../wording.js";
import type { LoadJob } from "./job.js";
import type { Sieve } from "./sieve.js";

/** Why a validated batch must not load, if it must not. */
export function reasonToReject({ resource, replay }: LoadJob, read: number, sieve?: Sieve): string | undefined {
  if (replay) return undefined;
  const { failOnRejection, maxCorruptRecords } = resource.badRows;
  const { good = 0, repeated = 0 } = sieve ?? {};
  const errors = (sieve?.bad.errors ?? 0) - repeated;
  if (failOnRejection && errors > maxCorruptRecords) {
    const are = errors === 1 ? "is" : "are";
    return `${formatCount(errors)} of ${plural(read, "row")} ${are} bad (target_max_corrupt_records is ${formatCount(maxCorruptRecords)})`;
  }
  if (failOnRejection && repeated > 0) {
    const keys = sieve?.context.shape.names.mergeKeys.join(", ");
    return `duplicate merge keys (${keys}) in ${formatCount(repeated)} of ${plural(read, "row")}; if the newest should win, set target_sequence_columns`;
  }
  if (good === 0 && isSnapshot(resource.target) && !resource.target.allowEmpty) {
    return "it has no good rows, and would empty the table; if that is meant, set target_allow_empty";
  }
  return undefined;
}

/** What a batch that loads should still tell its owner. */
export function cautions({ resource, replay }: LoadJob, sieve: Sieve): string[] {
  const rounded = [...sieve.rounded].map(
    ([column, count]) =>
      `${column}: ${plural(count, "value")} had more digits than the column keeps, and ${count === 1 ? "was" : "were"} rounded`,
  );
  const noDeletes =
    resource.target.loadType === "full" && resource.target.writeMode === "merge" && !replay && sieve.bad.keyless;
  return [
    ...rounded,
    ...(noDeletes ? ["a quarantined row has no readable key, so no deletes were inferred from this snapshot"] : []),
  ];
}

/** Example rows, one to a line, and the query that shows them all. */
export function describeBadRows({ quarantine }: Resource, loadId: string, samples: BadRow[], total: number): string[] {
  if (total === 0) return [];
  const severalFiles = new Set(samples.map(({ file }) => file)).size > 1;
  const places = samples.map(({ file, row }) => `${severalFiles ? `${file} ` : ""}row ${row}`);
  const width = Math.max(...places.map((place) => place.length));
  const table = /^\w+$/.test(quarantine.table) ? quarantine.table : `\\"${quarantine.table}\\"`;
  const query = `from ${quarantine.schema}.${table} where _stg_created_load_id = '${loadId}'`;
  return [
    ...samples.map(({ reason }, index) => `${places[index]?.padEnd(width)}  ${reason}`),
    `${total === 1 ? "The row" : `All ${formatCount(total)} rows`}: landfall query "${query}"`,
  ];
}
