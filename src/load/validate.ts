import { isSnapshot } from "../config/resource.js";
import { NO_ROWS, type Outcome } from "../state/records.js";
import { isSettled } from "../values/reading.js";
import { BadRows } from "./bad-rows.js";
import { openDestination, type Destination, type GoodRows } from "./destination.js";
import type { Load } from "./job.js";
import { groupPieces, type PieceGroup } from "./piece-groups.js";
import { planColumns } from "./plan.js";
import { prepareReplay } from "./replay.js";
import { reviseReadings, settleContext } from "./row-context.js";
import type { RowContext } from "./row-sql.js";
import { Sieve } from "./sieve.js";
import type { Staged } from "./staged.js";
import { cautions, reasonToReject } from "./verdict.js";

/** What validation learnt, whatever becomes of the batch. */
export interface Findings extends Pick<Outcome, "counts" | "reasons" | "samples" | "readings" | "replay"> {
  warnings: string[];
}

export type Verdict =
  /** Without `good` there is nothing to write. */
  { kind: "accepted"; findings: Findings; good?: GoodRows } | { kind: "rejected"; findings: Findings; reason: string };

/**
 * Casts and checks every staged row. Bad rows are committed to the quarantine, and good ones left ready for the
 * write. Throws `Rejection` when the files' columns do not fit.
 */
export async function validate(load: Load, staged: Staged): Promise<Verdict> {
  const { job } = load;
  const destination = await openDestination(load);
  const table = await destination.describe();
  const plan = planColumns(job, table, staged);
  const groups = groupPieces(load, plan, staged);
  const read = groups.reduce((sum, group) => sum + group.rows, 0);
  const warnings = [...staged.warnings, ...plan.warnings];

  // Types are inferred from values, and without any a table would be stuck with strings.
  if (read === 0 && !table && !job.resource.target.columns) {
    const findings = { counts: NO_ROWS, reasons: {}, samples: [], warnings };
    const reason = reasonToReject(job, 0);
    return reason === undefined ? { kind: "accepted", findings } : { kind: "rejected", findings, reason };
  }
  const context = await settleContext(load, destination, table, plan, groups);
  const sieve = await siftAll(load, destination, context, staged, groups);
  await sieve.settleRepeats(groups);
  await sieve.bad.commit();

  const findings = findingsOf(sieve, read, warnings);
  const reason = reasonToReject(job, read, sieve);
  if (reason !== undefined) {
    await sieve.discard();
    return { kind: "rejected", findings, reason };
  }
  findings.warnings.push(...cautions(job, sieve));
  findings.replay = await prepareReplay(load, sieve);
  const createsTable = !table && plan.untyped.length === 0;
  const empties = table !== undefined && isSnapshot(job.resource.target) && !job.replay;
  return { kind: "accepted", findings, good: sieve.good > 0 || createsTable || empties ? goodRows(sieve) : undefined };
}

/** Casts with the spellings that the first rows suggest, and starts again if a failure shows them to be wrong. */
async function siftAll(load: Load, destination: Destination, start: RowContext, staged: Staged, groups: PieceGroup[]) {
  const { resource, replay } = load.job;
  const sink = await destination.prepare(start.shape);
  const isFinal = resource.rules.uniqueKeys.length === 0 && !replay;
  const surveyed = new Set<number>();

  async function pass(context: RowContext): Promise<Sieve> {
    const sieve = new Sieve(load, context, await BadRows.open(load, context, staged), isFinal ? sink : undefined);
    let done = 0;
    for (const group of groups) {
      await sieve.sift(group);
      const doubtful = [...sieve.bad.uncast].filter((column) => !surveyed.has(column));
      for (const column of doubtful) surveyed.add(column);
      const readings = doubtful.length > 0 ? await reviseReadings(load, context, groups, doubtful) : undefined;
      if (readings) {
        await sieve.discard();
        await sieve.bad.discard();
        return pass({ ...context, readings });
      }
      load.progress((done += group.rows));
    }
    return sieve;
  }
  return pass(start);
}

function findingsOf(sieve: Sieve, read: number, warnings: string[]): Findings {
  const { bad, ignored, superseded, context } = sieve;
  const readings = context.plan.columns.flatMap(({ name }, index) => {
    const reading = context.readings[index];
    return reading && isSettled(reading) ? [[name.toLowerCase(), reading] as const] : [];
  });
  return {
    counts: { ...NO_ROWS, read, ignored, superseded, quarantined: bad.count },
    reasons: Object.fromEntries(bad.reasons),
    samples: bad.samples,
    warnings,
    readings: sieve.good > 0 ? Object.fromEntries(readings) : undefined,
  };
}

function goodRows({ context, good, sink, added, changes, losers, bad }: Sieve): GoodRows {
  const quarantinedKeys = bad.keyless ? null : bad.keys;
  const rows = sink ? { write: sink.write, add: added } : { files: changes, losers, quarantinedKeys };
  return { ...context.shape, count: good, rows };
}
