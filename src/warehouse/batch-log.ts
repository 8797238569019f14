import { ensureSchema, readColumns } from "./catalog.js";
import type { WarehouseConnection } from "./connection.js";
import { literal, qualified, type TableName } from "./tsql.js";

/** As in a Delta log: a batch has landed when its application has recorded this version or a later one. */
export interface Txn {
  appId: string;
  version: number;
}

/**
 * The record of the batches in one target: the table `landfall.[<schema>.<table>]`. Each target has its own, because
 * Fabric detects write conflicts by table.
 */
export class BatchLog {
  private readonly name: TableName;

  constructor(
    private readonly connection: WarehouseConnection,
    target: TableName,
  ) {
    this.name = { schema: "landfall", table: `${target.schema}.${target.table}` };
  }

  async exists(): Promise<boolean> {
    return (await readColumns(this.connection, this.name)).length > 0;
  }

  /** Makes the table together with the row that `claim` updates. */
  async create(): Promise<void> {
    await ensureSchema(this.connection, this.name.schema);
    await this.connection.run(`
      CREATE TABLE ${qualified(this.name)} AS
      SELECT CAST('' AS varchar(8000)) AS app_id, CAST(0 AS bigint) AS version, CAST('' AS varchar(8000)) AS load_id,
        CAST('' AS varchar(36)) AS write_id`);
  }

  /** Inserts never conflict, so two workers could both append a batch. After this update, only one of them can commit. */
  async claim(): Promise<void> {
    await this.connection.run(`UPDATE ${qualified(this.name)} SET version = version + 1 WHERE app_id = ''`);
  }

  /** The id of the write that landed the batch, if any has. */
  async landedBy({ appId, version }: Txn): Promise<string | undefined> {
    const [entry] = await this.connection.run<{ write_id: string }>(`
      SELECT TOP 1 write_id FROM ${qualified(this.name)}
      WHERE app_id = ${literal(appId)} AND version >= ${version} ORDER BY version`);
    return entry?.write_id;
  }

  async record({ appId, version }: Txn, loadId: string, writeId: string): Promise<void> {
    await this.connection.run(`
      INSERT INTO ${qualified(this.name)} (app_id, version, load_id, write_id)
      VALUES (${literal(appId)}, ${version}, ${literal(loadId)}, ${literal(writeId)})`);
  }
}
