import { appendFile, writeFile } from "node:fs/promises";
import { field, parseType, type Field } from "../data-type.js";
import type { Session } from "../engine/session.js";
import { filePattern, literal, sqlType } from "../engine/sql.js";
import type { Runtime } from "../runtime.js";

/** A table whose rows are made from the state store whenever it is read. */
export interface StateTable {
  fields: Field[];
  /** The rows as JSON objects, some at a time. */
  pages(runtime: Runtime): AsyncIterable<object[]>;
}

/** Each column's type, and how it is read from an item. A `timestamp` may be given in epoch milliseconds. */
export type Columns<Item> = Record<string, readonly [type: string, value: (item: Item) => unknown]>;

export function stateTable<Item>(
  columns: Columns<Item>,
  items: (runtime: Runtime) => AsyncIterable<Item[]>,
): StateTable {
  const entries = Object.entries(columns);
  const rowOf = (item: Item) =>
    Object.fromEntries(
      entries.map(([name, [type, read]]) => {
        const value = read(item);
        return [name, type === "timestamp" && typeof value === "number" ? new Date(value).toISOString() : value];
      }),
    );
  return {
    fields: entries.map(([name, [type]]) => field(name, parseType(type))),
    async *pages(runtime) {
      for await (const page of items(runtime)) yield page.map(rowOf);
    },
  };
}

/** Copies the table's rows to scratch, and resolves to a query for them. */
export async function selectStateTable(runtime: Runtime, session: Session, table: StateTable): Promise<string> {
  const path = session.scratchPath(".jsonl");
  await writeFile(path, "");
  for await (const page of table.pages(runtime))
    await appendFile(path, page.map((row) => `${JSON.stringify(row)}\n`).join(""));
  const columns = table.fields.map(({ name, type }) => `${literal(name)}: ${literal(sqlType(type))}`).join(", ");
  return `SELECT * FROM read_json(${filePattern(path)}, format = 'newline_delimited', hive_partitioning = false, columns = {${columns}})`;
}
