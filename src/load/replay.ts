import { findByName } from "../column-names.js";
import { fieldsOf } from "../delta/definition.js";
import { identifier, literal } from "../engine/sql.js";
import { LandfallError } from "../errors.js";
import { openTable } from "../runtime.js";
import type { Outcome, Replayable } from "../state/records.js";
import { joinPath, readBytes } from "../storage/storage.js";
import type { Load } from "./job.js";
import { ORDINAL, type WorkFile } from "./merge/changes.js";
import { ROW_NUMBER, scanQuarantine } from "./quarantine.js";
import { REPEATED, type Sieve } from "./sieve.js";
import { POSITION, STG, type Staged, type StagedLayout, type StagedPiece } from "./staged.js";
import { openWork, REPLAY_ROOT, withWork, workStorage, writeWork } from "./work-files.js";

// A replay turns a batch's quarantined rows back into staged pieces. For that it needs what the quarantine does not
// hold: how the files named and typed the fields (the manifest), and which rows are settled (a file of ordinals).

type Manifest = Pick<Staged, "layouts" | "pieces">;

/** Stores what a later replay needs. A row is settled once it has loaded, or when a later row had its key. */
export async function prepareReplay(load: Load, sieve: Sieve): Promise<Outcome["replay"]> {
  const { replay, loadId } = load.job;
  const { bad } = sieve;
  const folder = joinPath(REPLAY_ROOT, replay?.loadId ?? loadId);
  if (replay) return settleReplayed(load, sieve, replay, folder);
  if (bad.count === 0) return undefined;

  const manifest: Manifest = {
    layouts: bad.layouts,
    pieces: [...bad.pieces].sort((a, b) => a.batchOffset - b.batchOffset),
  };
  await (await workStorage(load)).write(manifestPath(loadId), Buffer.from(JSON.stringify(manifest)));
  const overtaken = await settleOvertaken(load, sieve, folder);
  return { remaining: bad.count - (overtaken?.rows ?? 0), settled: overtaken?.path };
}

/** The quarantined rows of `replay` that are not settled, in place of the stage step's pieces. */
export async function stageReplay(load: Load, replay: Replayable): Promise<Staged> {
  const { runtime, session, job } = load;
  if (replay.remaining === 0) return { layouts: [], pieces: [], warnings: [] };
  const { layouts, pieces } = await readManifest(load, replay);
  const staged: Staged = { layouts, pieces: [], warnings: [] };
  const table = await openTable(runtime, job.resource.quarantine);
  const snapshot = await table.snapshot(session);
  if (!snapshot)
    throw new LandfallError("table", `there is no quarantine table at ${table.storage.locate(table.path)}`);

  const scan = await scanQuarantine(session, table, snapshot, replay.loadId);
  const settled = replay.settled === undefined ? undefined : await openWork(load, [replay.settled]);
  const stored = fieldsOf(snapshot.definition);
  for (const piece of pieces) {
    const layout = layouts[piece.layout];
    if (!layout) continue;
    const rows = rowsOfPiece(load, piece, layout, (name) => findByName(stored, name) !== undefined, scan.select);
    const unsettled = settled ? `WHERE ${POSITION} + ${piece.batchOffset} NOT IN (FROM ${settled.from})` : "";
    for (const file of await writeWork(load, `SELECT * FROM (${rows}) ${unsettled} ORDER BY ${POSITION}`)) {
      staged.pieces.push({ ...piece, ...file });
    }
  }
  await settled?.release();
  await scan.release();
  return { ...staged, layouts: layouts.map(underPlainNames) };
}

function rowsOfPiece(
  load: Load,
  piece: StagedPiece,
  layout: StagedLayout,
  has: (name: string) => boolean,
  from: string,
) {
  const fields = layout.columns.map(
    ({ stored }, index) => `${has(stored) ? identifier(stored) : "NULL::VARCHAR"} AS c${index}`,
  );
  const columns = [
    ...fields,
    STG.corruptRecord,
    `CASE WHEN ${staysBad(load)} THEN errorReason END AS ${STG.corruptReason}`,
    `${ROW_NUMBER} - ${piece.fileOffset + 1} AS ${POSITION}`,
  ];
  return `
    SELECT ${columns.join(", ")} FROM (${from})
    WHERE ${STG.filePath} = ${literal(joinPath(load.job.raw.path, piece.file))}
      AND ${ROW_NUMBER} BETWEEN ${piece.fileOffset + 1} AND ${piece.fileOffset + piece.rows}`;
}

/** A corrupt record has no fields to judge, and the row that a repeated unique key lost to is not among those replayed. */
function staysBad({ job }: Load): string {
  const repeats = `starts_with(errorReason, ${literal(`${REPEATED.uniqueKey} (`)})`;
  return `${STG.corruptRecord} IS NOT NULL OR ${job.resource.rules.uniqueKeys.length > 0 ? repeats : "false"}`;
}

function underPlainNames(layout: StagedLayout): StagedLayout {
  return { ...layout, columns: layout.columns.map((column, index) => ({ ...column, stored: `c${index}` })) };
}

async function readManifest(load: Load, { loadId }: Replayable): Promise<Manifest> {
  const storage = await workStorage(load);
  const bytes = await readBytes(storage, manifestPath(loadId));
  if (bytes) return JSON.parse(bytes.toString()) as Manifest;
  const location = storage.locate(manifestPath(loadId));
  throw new LandfallError(
    "storage",
    `${location} is gone, and without it the rows cannot be replayed; dismiss this replay`,
  );
}

function manifestPath(loadId: string): string {
  return joinPath(REPLAY_ROOT, loadId, "manifest.json");
}

/** Lists the bad rows whose key has a newer change in the batch. One whose sequence is unknown may yet be the newest. */
async function settleOvertaken(load: Load, { bad, changes, context }: Sieve, folder?: string) {
  const { mergeKeys, sequenceColumns } = context.shape.names;
  if (bad.keys.length === 0) return undefined;
  const age = (row: string) => [...sequenceColumns, ORDINAL].map((name) => `${row}.${identifier(name)}`);
  const known = [...age("good"), ...age("bad")].map((value) => `${value} IS NOT NULL`).join(" AND ");
  const isNewer = `${known} AND row(${age("good").join(", ")}) > row(${age("bad").join(", ")})`;
  const sameKey = mergeKeys.map((key) => `bad.${identifier(key)} = good.${identifier(key)}`).join(" AND ");
  const keys = await openWork(
    load,
    bad.keys.map(({ path }) => path),
  );
  const overtaken = await gatherOrdinals(
    load,
    changes,
    folder,
    (from) => `SELECT bad.${ORDINAL} FROM ${keys.from} AS bad SEMI JOIN ${from} AS good ON ${sameKey} AND ${isNewer}`,
  );
  await keys.release();
  return overtaken;
}

async function settleReplayed(load: Load, sieve: Sieve, { settled }: Replayable, folder: string) {
  const overtaken = await settleOvertaken(load, sieve);
  const lists = [settled, overtaken?.path].flatMap((path) => (path === undefined ? [] : { path }));
  const all = await gatherOrdinals(
    load,
    [...sieve.changes, ...lists],
    folder,
    (from) => `SELECT ${ORDINAL} FROM ${from}`,
  );
  return { remaining: sieve.bad.count - (overtaken?.rows ?? 0), settled: all?.path };
}

/** Writes to one file the ordinals that `select` finds in each of `files`. */
async function gatherOrdinals(
  load: Load,
  files: { path: string }[],
  folder: string | undefined,
  select: (from: string) => string,
): Promise<WorkFile | undefined> {
  const { session } = load;
  const ordinals = session.uniqueName("ordinals");
  await session.run(`CREATE TEMP TABLE ${ordinals} (${ORDINAL} BIGINT)`);
  for (const { path } of files)
    await withWork(load, [path], (from) => session.run(`INSERT INTO ${ordinals} ${select(from)}`));
  const [file] = await writeWork(load, `SELECT DISTINCT * FROM ${ordinals}`, folder);
  return file;
}
