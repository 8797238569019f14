import { findByName } from "../column-names.js";
import type { AddFile } from "../delta/actions.js";
import { fieldsOf } from "../delta/definition.js";
import { scanFiles } from "../delta/scan.js";
import { recordedBounds } from "../delta/statistics.js";
import type { DeltaTable, Snapshot } from "../delta/table.js";
import type { Session } from "../engine/session.js";
import { identifier, literal } from "../engine/sql.js";

/** The rows whose `column` holds `loadId`. */
export interface LoadMark {
  column: string;
  loadId: string;
}

/** Whether a file's statistics leave room for rows of the load. Undefined when they say nothing. */
export function mayHold(file: AddFile, { column, loadId }: LoadMark): boolean | undefined {
  const bounds = recordedBounds(file, column);
  // A writer may have cut the maximum short, and changed its last character.
  return bounds && bounds.min <= loadId && loadId.slice(0, bounds.max.length - 2) <= bounds.max;
}

/**
 * Whether the table is seen to have rows of the load. State restored from a backup may have lost a load's `txn`, but a
 * first attempt's load id is its batch's. Ids grow with time, so for a new load this seldom reads a file.
 */
export async function holdsLoad(session: Session, table: DeltaTable, snapshot: Snapshot, mark: LoadMark) {
  const { definition, files } = snapshot;
  if (!findByName(fieldsOf(definition), mark.column)) return false;
  for (const file of files.filter((each) => mayHold(each, mark))) {
    const scan = await scanFiles(session, table, definition, [file], { columns: [mark.column] });
    const matches = `SELECT count(*) FROM (${scan.select}) WHERE ${identifier(mark.column)} = ${literal(mark.loadId)}`;
    if ((await session.count(matches).finally(() => scan.release())) > 0) return true;
  }
  return false;
}
