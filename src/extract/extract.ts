import type { Resource } from "../config/resource.js";
import { LandfallError, toProblem, type Problem } from "../errors.js";
import { stopIfInterrupted, type Runtime } from "../runtime.js";
import { canTake, withHeartbeat, type Holder } from "../state/lease.js";
import { Ledger } from "../state/ledger.js";
import type { Intake } from "../state/records.js";
import { listOf, plural } from "../wording.js";
import { completeBatch, INTAKE, recordBatch, type IntakeWorker, type TakenBatch } from "./intake.js";
import { relocateFiles } from "./relocation.js";
import { surveyLanding } from "./survey.js";

/** One call stays well inside a function's time limit, and reports that there is more. */
const MAX_CALL_MS = 10 * 60_000;

export interface ExtractRequest {
  resource: Resource;
  holder: Holder;
  /** Set when nobody asked for this run: see `surveyLanding`. */
  settleSeconds?: number;
}

export interface Extracted {
  kind: "extracted";
  /** Queued for loading. */
  batches: number;
  files: number;
  duplicates: number;
  more: boolean;
  readyAt?: number;
  errors: Problem[];
  warnings: Problem[];
}

/** Moves what has arrived for a resource to raw, as batches. Only one worker does so at a time; others get `busy`. */
export async function extract(runtime: Runtime, request: ExtractRequest): Promise<Extracted | { kind: "busy" }> {
  const { resource, holder } = request;
  const ledger = new Ledger(runtime.store, resource);
  const intake = await acquire(runtime, ledger, holder);
  if (!intake) return { kind: "busy" };
  const worker: IntakeWorker = { runtime, ledger, resource, ...holder };
  try {
    const heartbeat = { partition: ledger, key: INTAKE, token: holder.token, now: runtime.now };
    return await withHeartbeat(heartbeat, () => takeArrivals(worker, intake.current, request.settleSeconds));
  } finally {
    await release(ledger, holder.token);
  }
}

async function takeArrivals(worker: IntakeWorker, interrupted?: string, settleSeconds?: number): Promise<Extracted> {
  const { runtime, ledger, resource } = worker;
  const deadline = runtime.now() + MAX_CALL_MS;
  const result: Extracted = {
    kind: "extracted",
    batches: 0,
    files: 0,
    duplicates: 0,
    more: false,
    errors: [],
    warnings: [],
  };
  const complete = async (recorded: TakenBatch) => {
    const taken = await completeBatch(worker, recorded);
    if (taken) await account(worker, result, taken);
  };

  const batch = interrupted === undefined ? undefined : await ledger.batch(interrupted);
  if (batch) await complete({ batch, files: await ledger.filesOf(batch) });

  const { ready, readyAt, notes, tidy } = await surveyLanding(runtime, ledger, resource, settleSeconds);
  await ledger.write(tidy);
  result.warnings.push(...notes.map((note) => problem(resource, note)));
  for (const delivery of ready) {
    stopIfInterrupted(runtime);
    if (runtime.now() > deadline) return { ...result, more: true };
    await complete(await recordBatch(worker, delivery));
  }
  return { ...result, readyAt };
}

async function account({ runtime, resource, executionId }: IntakeWorker, result: Extracted, taken: TakenBatch) {
  const { batch, files } = taken;
  const data = files.filter((file) => file.role === "data");
  const duplicates = files.filter((file) => file.role === "duplicate");
  result.batches += Number(batch.state === "pending");
  result.files += data.length;
  result.duplicates += duplicates.length;
  runtime.log({
    level: "progress",
    event: "batch_extracted",
    message: `extracted ${plural(result.files, "file")}`,
    execution_id: executionId,
    source_name: resource.source,
    resource_name: resource.name,
    extract_batch_id: batch.id,
  });
  if (duplicates.length === 0) return;

  const names = listOf(duplicates.map((file) => file.path));
  const context = { extract_batch_id: batch.id };
  if (resource.extraction.duplicates === "fail") {
    await relocateFiles(runtime, duplicates, batch.raw, batch.error);
    const message = `duplicate of an earlier delivery: ${names} (duplicate_handling is fail). It is in ${batch.error.path}/`;
    result.errors.push(problem(resource, message, context));
  } else {
    const message = `skipped a duplicate of an earlier delivery: ${names}. It is kept in ${batch.raw.path}/`;
    result.warnings.push(problem(resource, message, context));
  }
}

function problem({ source }: Resource, message: string, context = {}): Problem {
  return toProblem(new LandfallError("data", message, { context }), "extract", source);
}

function acquire({ now, settings }: Runtime, ledger: Ledger, holder: Holder): Promise<Intake | undefined> {
  return ledger.update<Intake, Intake | undefined>(INTAKE, (intake = {}) =>
    canTake(intake.lease, holder, now(), settings.retries.staleAfterSeconds)
      ? { value: { ...intake, lease: { ...holder, heartbeatAt: now() } }, result: intake }
      : { result: undefined },
  );
}

function release(ledger: Ledger, token: string): Promise<void> {
  return ledger.update<Intake, void>(INTAKE, (intake) => ({
    value: intake?.lease?.token === token ? { current: intake.current } : undefined,
    result: undefined,
  }));
}
