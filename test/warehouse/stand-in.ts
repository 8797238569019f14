import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { pythonEnvironment } from "../../scripts/python-environment.js";
import { WarehouseFault, type Connect } from "../../src/warehouse/connection.js";

const beside = (name: string) => fileURLToPath(new URL(name, import.meta.url));

/** Stands between the writer and the warehouse for one statement, which `run` executes. */
type Interception = (run: () => Promise<unknown[]>) => Promise<unknown[]>;

export interface StandIn {
  /** Its `COPY INTO` reads local paths and `file:` URLs. */
  connect: Connect;
  /** Runs T-SQL on a connection of its own. Each row comes back as its values joined by `|`, and the rows sorted. */
  query(sql: string): Promise<string[]>;
  /** Intercepts the next `times` statements that match `pattern`. */
  on(pattern: RegExp, interception: Interception, times?: number): void;
}

/** An empty warehouse that executes T-SQL on DuckDB, until the running test ends. */
export function startStandIn({ caseInsensitive = false } = {}): StandIn {
  const python = pythonEnvironment("warehouse", beside("requirements.txt"));
  const child = spawn(python, [beside("stand_in.py"), ...(caseInsensitive ? ["--case-insensitive"] : [])], {
    stdio: ["pipe", "pipe", "inherit"],
    // Compiling sqlglot anew for each test would take most of its time.
    env: { ...process.env, PYTHONDONTWRITEBYTECODE: "" },
  });
  onTestFinished(() => void child.stdin.end());
  const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const interceptions: { pattern: RegExp; interception: Interception; times: number }[] = [];
  let sessions = 0;

  async function send(session: number, sql?: string) {
    child.stdin.write(`${JSON.stringify({ session, sql })}\n`);
    const { value, done } = await replies.next();
    if (done) throw new Error("the stand-in has ended");
    const { rows, number, message } = JSON.parse(value);
    if (!rows) throw new WarehouseFault(message, number);
    return rows;
  }

  return {
    async connect() {
      const session = ++sessions;
      return {
        run(sql) {
          const match = interceptions.find(({ pattern, times }) => times > 0 && pattern.test(sql));
          if (!match) return send(session, sql);
          match.times--;
          return match.interception(() => send(session, sql));
        },
        close: () => send(session),
      };
    },
    async query(sql) {
      return (await send(0, sql)).map((row) => Object.values(row).map(String).join("|")).sort();
    },
    on: (pattern, interception, times = 1) => void interceptions.push({ pattern, interception, times }),
  };
}
