import { renameSync } from "node:fs";
import { join } from "node:path";
import { toMetadataNames } from "../../src/config/lineage-columns.js";
import type { Column, Target } from "../../src/config/resource.js";
import { parseType } from "../../src/data-type.js";
import { writeParquet } from "../../src/engine/parquet.js";
import { identifier, literal, sqlType } from "../../src/engine/sql.js";
import { WarehouseTable, type WarehouseWrite } from "../../src/warehouse/writer.js";
import { temporaryFolder, withSession } from "../support/scratch.js";
import type { StandIn } from "./stand-in.js";

export const ENDPOINT = { server: "stand-in", database: "sales" };

export function column(name: string, type: string, more: Partial<Column> = {}): Column {
  return { name, type: parseType(type), nullable: true, ...more };
}

/** `bronze.items`, appended to unless `target` says otherwise. */
export function tableIn({ connect }: Pick<StandIn, "connect">, target: Partial<Target> = {}) {
  const usual = {
    schema: "bronze",
    table: "items",
    warehouse: { stagingTable: "stg" },
    writeMode: "append",
    mergeKeys: [],
    partitionColumns: [],
    sequenceColumns: [],
    customMetadata: {},
    metadataNames: toMetadataNames({}, () => undefined),
  };
  return new WarehouseTable(connect, ENDPOINT, { ...usual, ...target } as Target, 1);
}

/** Batch number `version`, as one Parquet file for each row. Its load is `load<version>`, made on that day of 2024. */
export async function batch(
  version: number,
  rows: (string | number | null)[][],
  data = [column("id", "long"), column("name", "string")],
): Promise<WarehouseWrite> {
  const loadId = `load${version}`;
  const columns = [
    ...data,
    column("_raw_created_load_id", "string"),
    column("_raw_updated_load_id", "string"),
    column("_raw_updated_at", "timestamp"),
  ];
  const folder = temporaryFolder();
  const files = rows.map((_, index) => join(folder, `it's ${index}.parquet`));
  await withSession(async (session) => {
    for (const [index, row] of rows.entries()) {
      const values = [...row, loadId, loadId, `2024-01-0${version}`];
      const select = columns.map(
        ({ name, type }, n) => `${literal(values[n])}::${sqlType(type)} AS ${identifier(name)}`,
      );
      renameSync((await writeParquet(session, `SELECT ${select}`)).path, files[index]);
    }
  });
  return { columns, files, rows: rows.length, txn: { appId: "shop/it's", version }, loadId };
}
