import { createHash } from "node:crypto";
import { v7 as uuidv7 } from "uuid";
import type { Resource } from "../config/resource.js";
import type { Runtime } from "../runtime.js";
import { copied, saveDate } from "../state/deliveries.js";
import { held } from "../state/lease.js";
import { forgetBatch, saveBatch, type Ledger } from "../state/ledger.js";
import type { Batch, BatchFile, Intake } from "../state/records.js";
import type { Change } from "../state/store.js";
import { joinPath, type FileInfo } from "../storage/storage.js";
import type { Delivery } from "./batching.js";
import { judgeDuplicates, type HashedFile } from "./duplicates.js";
import { batchFolders } from "./raw-layout.js";
import { forFiles, takeFiles } from "./relocation.js";

export const INTAKE = "intake";

/** As many as leave room in one commit for the batch and its indexes. */
const CHANGES_WITH_BATCH = 90;

/** A worker that holds a resource's intake lease. */
export interface IntakeWorker {
  runtime: Runtime;
  ledger: Ledger;
  resource: Resource;
  token: string;
  executionId: string;
}

export interface TakenBatch {
  batch: Batch;
  files: BatchFile[];
}

/** Records a batch before any of its files moves, so that a crash strands nothing. */
export async function recordBatch(worker: IntakeWorker, delivery: Delivery): Promise<TakenBatch> {
  const { runtime, ledger, resource, executionId } = worker;
  const [id, now] = [uuidv7(), runtime.now()];
  const files = [...delivery.files.map(asBatchFile("data")), ...delivery.controls.map(asBatchFile("control"))];
  const empty: Batch = {
    id,
    state: "extracting",
    executionId,
    createdAt: now,
    updatedAt: now,
    inbound: resource.extraction.inbound,
    ...batchFolders(resource, id, delivery.files[0]?.path ?? "", now),
    order: delivery.order,
    files: [],
    fileCount: 0,
    bytes: 0,
    tries: 0,
    attempts: [],
  };
  const batch = await ledger.withFiles(empty, files);
  await advance(worker, id, saveBatch(batch));
  return { batch, files };
}

/** Brings a recorded batch's files to raw and queues it, however far an earlier try got. Undefined if they are gone. */
export async function completeBatch(worker: IntakeWorker, recorded: TakenBatch): Promise<TakenBatch | undefined> {
  const { runtime, ledger, resource } = worker;
  const { batch } = recorded;
  const route = { from: batch.inbound, to: batch.raw, move: resource.extraction.move };
  const isControl = (file: BatchFile) => file.role === "control";

  const data = await takeFiles(
    runtime,
    recorded.files.filter((file) => !isControl(file)),
    route,
  );
  if (data.length === 0) {
    await advance(worker, undefined, forgetBatch(batch).slice(-CHANGES_WITH_BATCH));
    return undefined;
  }
  const controls = await takeFiles(runtime, recorded.files.filter(isControl), route);
  const hashed = await forFiles(data, (file) => hashInRaw(runtime, batch, file));
  const { duplicates, corrects, changes } = await judgeDuplicates(ledger, resource, batch.id, hashed);
  const judged = hashed.map((file): BatchFile => ({ ...file, role: duplicates.has(file) ? "duplicate" : "data" }));

  const files = [...judged, ...controls];
  const queued: Batch = {
    ...(await ledger.withFiles(batch, files)),
    state: duplicates.size === hashed.length ? "duplicate" : "pending",
    updatedAt: runtime.now(),
    ...(corrects.length > 0 && { corrects }),
  };
  const known = [...changes, ...rememberTaken(resource, batch.id, judged)];
  await ledger.write(known.splice(CHANGES_WITH_BATCH));
  await advance(worker, undefined, [...known, ...saveBatch(queued, batch)]);
  return { batch: queued, files };
}

function asBatchFile(role: BatchFile["role"]) {
  return ({ path, size, modifiedAt, version, date }: FileInfo & { date?: string }): BatchFile => {
    return { path, role, size, modifiedAt, version, date };
  };
}

/** Landing can change under us and raw cannot, so what counts is what reached raw. */
async function hashInRaw({ lake }: Runtime, { raw }: Batch, file: BatchFile): Promise<HashedFile> {
  const hash = createHash("sha256");
  let size = 0;
  for await (const chunk of (await lake.open(raw)).read(joinPath(raw.path, file.path))) {
    hash.update(chunk);
    size += chunk.length;
  }
  return { ...file, size, sha256: hash.digest("hex") };
}

function rememberTaken({ extraction }: Resource, batchId: string, files: BatchFile[]): Change[] {
  const dates = new Set(files.flatMap(({ role, date }) => (role === "data" && date !== undefined ? [date] : [])));
  return [
    ...(extraction.move ? [] : files.map((file) => copied.add(file))),
    ...[...dates].map((date) => saveDate(date, batchId)),
  ];
}

/** Commits `also` only while the lease is held, and notes which batch is in the middle of moving. */
function advance({ runtime, ledger, token }: IntakeWorker, current: string | undefined, also: Change[]): Promise<void> {
  return ledger.update<Intake, void>(INTAKE, (intake) => {
    const lease = { ...held(intake, token).lease, heartbeatAt: runtime.now() };
    return { value: { lease, current }, also, result: undefined };
  });
}
