import { appendFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { filePattern } from "../engine/sql.js";
import type { Layout, Piece, ReadRequest } from "./reader.js";

const BUFFER_CHARACTERS = 1 << 20;
const DUCKDB_OBJECT_BYTES = 16 << 20;

/** Collects records that JavaScript has parsed, as JSON lines in scratch, and hands them to DuckDB a piece at a time. */
export class PieceWriter {
  private path: string;
  private buffer = "";
  private bytes = 0;
  private longest = 0;
  private count = 0;

  constructor(private readonly request: Pick<ReadRequest, "session" | "write">) {
    this.path = request.session.scratchPath(".jsonl");
  }

  /** How many records have been added since the last piece. */
  get records(): number {
    return this.count;
  }

  /** Whether it is time to `finish` a piece. */
  get full(): boolean {
    return this.bytes + this.buffer.length >= this.request.session.limits.pieceBytes;
  }

  /** `fields` follow the layout's columns. Those past its end are null, so a layout may grow while a piece fills. */
  add(fields: readonly (string | null | undefined)[]): void {
    this.push(fields.length === 0 ? "[null,null]" : `[null,null,${JSON.stringify(fields).slice(1)}`);
  }

  addCorrupt(text: string, reason: string): void {
    this.push(JSON.stringify([text, reason]));
  }

  /** Writes the records added so far as one piece, and starts the next. */
  async finish(layout: Layout): Promise<Piece> {
    this.flush();
    const { path, count, longest } = this;
    this.path = this.request.session.scratchPath(".jsonl");
    this.bytes = this.longest = this.count = 0;
    const columns = layout.columns.map((_, index) => `r[${index + 3}] AS c${index}`);
    const select = `
      SELECT ${[...columns, "r[1] AS corrupt_record", "r[2] AS corrupt_reason"].join(", ")}
      FROM read_json(${filePattern(path)}, format = 'newline_delimited', records = false, columns = {r: 'VARCHAR[]'},
        hive_partitioning = false, maximum_object_size = ${Math.max(DUCKDB_OBJECT_BYTES, longest * 3)})`;
    try {
      return { layout, parquet: await this.request.write(layout, select), records: count };
    } finally {
      await rm(path, { force: true });
    }
  }

  private push(line: string): void {
    this.buffer += `${line}\n`;
    this.longest = Math.max(this.longest, line.length + 1);
    this.count++;
    if (this.buffer.length >= BUFFER_CHARACTERS) this.flush();
  }

  private flush(): void {
    const bytes = Buffer.from(this.buffer);
    appendFileSync(this.path, bytes);
    this.bytes += bytes.length;
    this.buffer = "";
  }
}
