import { randomUUID } from "node:crypto";
import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Database from "libsql";
import { codeOf, LandfallError, messageOf } from "../errors.js";
import { encodeChanges, keyBounds, type EncodedChange } from "./store-limits.js";
import type { Change, Entry, KeyRange, Store } from "./store.js";

const BUSY_TIMEOUT_MS = 30_000;

// FULL flushes each commit. A power cut that lost a claim, but not the Delta commit after it, would repeat the batch.
const SET_UP = `
  PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS};
  PRAGMA synchronous = FULL;
  PRAGMA journal_mode = WAL;
  CREATE TABLE IF NOT EXISTS entries (
    partition TEXT NOT NULL,
    key TEXT NOT NULL,
    version TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (partition, key)
  );`;

const QUERIES = {
  get: "SELECT key, version, value FROM entries WHERE partition = ? AND key = ?",
  version: "SELECT version FROM entries WHERE partition = ? AND key = ?",
  list: "SELECT key, version, value FROM entries WHERE partition = ? AND key >= ? AND key < ? ORDER BY key LIMIT ?",
  put: `INSERT INTO entries VALUES (?, ?, ?, ?)
        ON CONFLICT DO UPDATE SET version = excluded.version, value = excluded.value`,
  delete: "DELETE FROM entries WHERE partition = ? AND key = ?",
};

type Query = keyof typeof QUERIES;
type Row = Entry<string>;

/** The state of a local project, in one file that any number of processes may share. */
export class SqliteStore implements Store {
  private readonly statements = new Map<Query, Database.Statement>();

  private constructor(
    private readonly file: string,
    private readonly database: Database.Database,
  ) {}

  static async open(file: string): Promise<SqliteStore> {
    const deadline = Date.now() + BUSY_TIMEOUT_MS;
    for (;;) {
      try {
        return new SqliteStore(file, connect(file));
      } catch (error) {
        // Processes that switch a new file to WAL at the same moment are refused at once, whatever the busy timeout.
        if (!codeOf(error)?.startsWith("SQLITE_BUSY") || Date.now() > deadline) throw storeError("open", file, error);
        await sleep(5 + Math.random() * 20);
      }
    }
  }

  get<T>(partition: string, key: string): Promise<Entry<T> | undefined> {
    return this.attempt("read", () => {
      const row = this.statement("get").get(partition, key) as Row | undefined;
      return row && toEntry<T>(row);
    });
  }

  list<T>(partition: string, range: KeyRange): Promise<Entry<T>[]> {
    return this.attempt("read", () => {
      const { from, below } = keyBounds(range);
      const limit = Math.min(range.limit ?? Infinity, Number.MAX_SAFE_INTEGER);
      const rows = this.statement("list").all(partition, from, below, limit) as Row[];
      return rows.map(toEntry<T>);
    });
  }

  commit(partition: string, changes: Change[]): Promise<boolean> {
    return this.attempt("write", () => {
      const encoded = encodeChanges(partition, changes);
      this.database.exec("BEGIN IMMEDIATE");
      try {
        if (!encoded.every((change) => this.holds(partition, change))) return false;
        for (const change of encoded) this.apply(partition, change);
        this.database.exec("COMMIT");
        return true;
      } finally {
        if (this.database.inTransaction) this.database.exec("ROLLBACK");
      }
    });
  }

  close(): Promise<void> {
    this.statements.clear();
    if (this.database.open) this.database.close();
    return Promise.resolve();
  }

  private holds(partition: string, { key, expect }: EncodedChange): boolean {
    if (expect === undefined) return true;
    const row = this.statement("version").get(partition, key) as Pick<Row, "version"> | undefined;
    return (row?.version ?? null) === expect;
  }

  private apply(partition: string, { key, json }: EncodedChange): void {
    if (json === undefined) this.statement("delete").run(partition, key);
    else this.statement("put").run(partition, key, randomUUID(), json);
  }

  private statement(query: Query): Database.Statement {
    const statement = this.statements.get(query) ?? this.database.prepare(QUERIES[query]);
    this.statements.set(query, statement);
    return statement;
  }

  private attempt<T>(verb: string, action: () => T): Promise<T> {
    try {
      // libsql aborts the whole process when a closed database is used.
      if (!this.database.open) throw new LandfallError("internal", `the state store ${this.file} is closed`);
      return Promise.resolve(action());
    } catch (error) {
      this.statements.clear();
      return Promise.reject(storeError(verb, this.file, error));
    }
  }
}

function connect(file: string): Database.Database {
  mkdirSync(dirname(file), { recursive: true });
  const database = new Database(file);
  try {
    database.exec(SET_UP);
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

function toEntry<T>({ key, version, value }: Row): Entry<T> {
  return { key, version, value: JSON.parse(value) as T };
}

function storeError(verb: string, location: string, cause: unknown): LandfallError {
  if (cause instanceof LandfallError) return cause;
  const damaged = /^SQLITE_(NOTADB|CORRUPT)/.test(codeOf(cause) ?? "");
  const advice = damaged ? ". It records which files have been loaded, so restore it from a backup if you can" : "";
  const message = `could not ${verb} the state store ${location}: ${messageOf(cause)}${advice}`;
  return new LandfallError("storage", message, { retryable: !damaged, context: { location }, cause });
}
