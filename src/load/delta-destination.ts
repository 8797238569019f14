import pLimit, { type LimitFunction } from "p-limit";
import { findByName } from "../column-names.js";
import { field, type Field } from "../data-type.js";
import type { AddFile } from "../delta/actions.js";
import { commit } from "../delta/commit.js";
import { assertWritable, fieldsOf, partitionColumnsOf } from "../delta/definition.js";
import { liveRows } from "../delta/statistics.js";
import type { DeltaTable, Snapshot } from "../delta/table.js";
import { discardFiles, writeDataFiles } from "../delta/write.js";
import { LandfallError } from "../errors.js";
import { openTable } from "../runtime.js";
import { plural } from "../wording.js";
import { storeWinners } from "./changes.js";
import type { TableColumn, TableShape } from "./columns.js";
import type { Changes, Destination, Effect, FileSink, FinalFiles, GoodRows, RowShape } from "./destination.js";
import { Rejection, type Load } from "./job.js";
import { newerThanTurn } from "./late-rows.js";
import { commitFiles, hasLanded, planWrite, untilCommitted, type TableWrite, type Txn } from "./table-write.js";
import { workStorage } from "./work-files.js";

/** Marks, in a table's schema, the columns that do not come from files. */
const SUPPLIED = "landfall.supplied";

/** Merges into one table take turns within a process: of two at once, one would have to be redone. */
const mergeTurns = new WeakMap<DeltaTable, LimitFunction>();

type RecordEffect = (effect: Effect) => Promise<void>;

export class DeltaDestination implements Destination {
  private readonly txn: Txn;

  private constructor(
    private readonly load: Load,
    private readonly table: DeltaTable,
    private readonly snapshot: Snapshot | undefined,
  ) {
    this.txn = { appId: load.job.txn.appId, version: load.job.txn.batch };
  }

  static async open(load: Load): Promise<DeltaDestination> {
    const table = await openTable(load.runtime, load.job.resource.target);
    return new DeltaDestination(load, table, await table.snapshot(load.session));
  }

  describe(): Promise<TableShape | undefined> {
    const definition = this.snapshot?.definition;
    return Promise.resolve(
      definition && { columns: fieldsOf(definition).map(asColumn), partitionColumns: partitionColumnsOf(definition) },
    );
  }

  hasLanded(): Promise<boolean> {
    return Promise.resolve(hasLanded(this.snapshot, this.txn));
  }

  limitOf(): undefined {
    return undefined;
  }

  prepare(shape: RowShape): Promise<FileSink | undefined> {
    const isMerge = this.load.job.resource.target.writeMode === "merge";
    const sink = this.sinkFor(shape);
    return Promise.resolve(isMerge ? undefined : sink);
  }

  async write(good: GoodRows, record: RecordEffect): Promise<void> {
    if (hasLanded(this.snapshot, this.txn)) return;
    const { rows } = good;
    if ("add" in rows) return this.addFiles(rows, record);
    if (this.load.job.resource.target.writeMode === "merge") {
      const inTurn = mergeTurns.get(this.table) ?? pLimit(1);
      mergeTurns.set(this.table, inTurn);
      return inTurn(() => this.merge(good, rows, record));
    }
    const sink = this.sinkFor(good);
    const add = await storeWinners(this.load, good, rows, (select) => sink.add(select));
    return this.addFiles({ write: sink.write, add }, record);
  }

  private async addFiles({ write, add }: FinalFiles, record: RecordEffect): Promise<void> {
    const { session, job } = this.load;
    const inserted = rowsIn(add) ?? 0;
    const beforeCommit = (snapshot: Snapshot | undefined, remove: AddFile[]) => {
      const displaced = rowsIn(remove) ?? 0;
      this.guardDeletes(displaced - inserted, displaced);
      const counts = { inserted, updated: 0, deleted: 0, ignored: 0, displaced };
      return record({ counts, ...sizes(snapshot, add, remove) });
    };
    const seen = { snapshot: this.snapshot };
    const loadColumn = job.resource.target.metadataNames._raw_created_load_id;
    const once = { txn: this.txn, loadId: job.loadId, loadColumn };
    await commitFiles(session, this.table, { write, add, ...once, seen, beforeCommit });
  }

  private async merge(good: GoodRows, { files, losers, quarantinedKeys }: Changes, record: RecordEffect) {
    const { load, table, txn } = this;
    const { session, job } = load;
    const { planMerge } = await import("./merge/merge.js");
    const target = { ...job.resource.target, ...good.names };
    const infersDeletes = target.loadType === "full" && !job.replay && quarantinedKeys !== null;
    const request = {
      session,
      table,
      target,
      changes: { storage: await workStorage(load), files, losers },
      dataColumns: good.columns.filter((column) => !column.supplied).map(({ name }) => name),
      stamp: { loadId: job.loadId, at: job.at },
      deleteAbsent: infersDeletes ? { except: quarantinedKeys } : undefined,
      spare: newerThanTurn(job),
    };
    await untilCommitted(table, async () => {
      const snapshot = await table.snapshot(session);
      if (hasLanded(snapshot, txn)) return { kind: "landed" };
      const { definition } = this.plan(good, snapshot);
      const { add, remove, counts, liveBefore, repeatedRows } = await planMerge({ ...request, snapshot, definition });
      const { absent, ...applied } = counts;
      try {
        this.guardDeletes(absent, liveBefore ?? 0);
        const warnings = repeatedRows > 0 ? [describeRepeats(repeatedRows)] : [];
        await record({ counts: { ...applied, displaced: absent }, ...sizes(snapshot, add, remove), warnings });
      } catch (error) {
        await discardFiles(table, add).catch(() => undefined);
        throw error;
      }
      const details = { operation: "MERGE", userMetadata: job.loadId, reads: "table" } as const;
      const outcome = await commit(session, table, { snapshot, definition, add, remove, txn, ...details });
      // After `landed` the files stay for vacuum: the commit that landed may be this very one.
      if (outcome.kind === "conflict") await discardFiles(table, add);
      return outcome;
    });
  }

  private sinkFor(shape: RowShape): FileSink {
    const write = this.plan(shape, this.snapshot);
    return {
      write,
      add: (select, constants) =>
        writeDataFiles(this.load.session, this.table, write.definition, select, { columns: shape.columns, constants }),
      discard: (files) => discardFiles(this.table, files),
    };
  }

  private plan({ columns, names }: RowShape, snapshot: Snapshot | undefined): TableWrite {
    const { resource, replay } = this.load.job;
    const { writeMode } = resource.target;
    const overwrites = writeMode === "overwrite" && !replay;
    const keepsPartitions = names.partitionColumns.length === 0 && !overwrites && snapshot !== undefined;
    const partitionColumns = keepsPartitions ? partitionColumnsOf(snapshot.definition) : names.partitionColumns;
    const replaces = !overwrites ? "nothing" : partitionColumns.length > 0 ? "partitions" : "table";
    const write = planWrite(snapshot, { fields: columns.map(asField), partitionColumns }, replaces);
    if (writeMode === "merge") assertWritable(write.definition, { removesRows: true });
    const unfilled = fieldsOf(write.definition).find(({ name, nullable }) => !nullable && !findByName(columns, name));
    if (unfilled) {
      throw new LandfallError(
        "table",
        `the table's column ${unfilled.name} is NOT NULL, and this resource has no such column`,
      );
    }
    return write;
  }

  private guardDeletes(deleted: number, live: number): void {
    const limit = this.load.job.resource.target.maxDeleteRatio;
    if (limit === undefined || deleted <= 0 || deleted / live <= limit) return;
    const share = `${plural(deleted, "row")} of the table's ${plural(live, "live row")}`;
    throw new Rejection(`the snapshot would delete ${share}, more than target_max_delete_ratio (${limit}) allows`);
  }
}

function asField({ name, type, supplied }: TableColumn): Field {
  return { ...field(name, type), metadata: supplied ? { [SUPPLIED]: true } : {} };
}

function asColumn({ name, type, nullable, metadata }: Field): TableColumn {
  const [, length] = /^(?:var)?char\((\d+)\)$/i.exec(String(metadata.__CHAR_VARCHAR_TYPE_STRING)) ?? [];
  const supplied = metadata[SUPPLIED] === true;
  return { name, type, nullable, ...(supplied && { supplied }), ...(length && { maxLength: Number(length) }) };
}

/** Undefined when another writer left a file uncounted. */
export function rowsIn(files: readonly AddFile[]): number | undefined {
  const total = files.reduce((sum, file) => sum + (liveRows(file) ?? NaN), 0);
  return Number.isNaN(total) ? undefined : total;
}

function sizes(snapshot: Snapshot | undefined, add: AddFile[], remove: AddFile[]) {
  const rowsBefore = rowsIn(snapshot?.files ?? []);
  if (rowsBefore === undefined) return {};
  return { rowsBefore, rowsAfter: rowsBefore + (rowsIn(add) ?? 0) - (rowsIn(remove) ?? 0) };
}

function describeRepeats(rows: number): string {
  return `the table holds some merge keys more than once (${plural(rows, "surplus row")}); each such row was changed`;
}
