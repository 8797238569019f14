// The floor: one DuckDB pass from CSV to typed Parquet, with no staging, no checks and no Delta log.
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";

const { folder, files, columns } = JSON.parse(process.argv[2]);
const types = columns.map(({ name, sql }) => `${name}: '${sql}'`);

const connection = await (await DuckDBInstance.create(":memory:")).connect();
await connection.run(
  `COPY (FROM read_csv($1, auto_detect = false, header = true, quote = '"', columns = {${types.join(", ")}}))
   TO $2 (FORMAT parquet)`,
  [files[0], join(folder, "target.parquet")],
);
