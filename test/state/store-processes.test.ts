import { spawn } from "node:child_process";
import { once } from "node:events";
import { symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { openStore } from "../../src/state/open-store.js";
import { temporaryFolder } from "../support/scratch.js";

/** On a signal, opens the store and adds one to two counters, in one commit, so many times. */
const COUNTER = `
  import { once } from "node:events";
  import { SqliteStore } from "./src/state/sqlite-store.ts";
  const [file, times] = process.argv.slice(2);
  process.send("ready");
  await once(process, "message");
  const store = await SqliteStore.open(file);
  for (let done = 0; done < Number(times); ) {
    const { value = 0, version = null } = (await store.get("p", "a")) ?? {};
    const changes = [{ put: "a", value: value + 1, expect: version }, { put: "b", value: value + 1 }];
    if ((await store.commit("p", changes)) && ++done === 50) process.send("under way");
  }
  process.disconnect();`;

async function startCounters(count: number, times: number) {
  const folder = temporaryFolder();
  const [outfile, file] = [join(folder, "counter.mjs"), join(folder, "state", "state.db")];
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"), "junction");
  const stdin = { contents: COUNTER, resolveDir: resolve() };
  buildSync({ stdin, outfile, bundle: true, platform: "node", format: "esm", packages: "external" });

  const children = Array.from({ length: count }, () =>
    spawn(process.execPath, [outfile, file, String(times)], { stdio: ["ignore", "inherit", "inherit", "ipc"] }),
  );
  await Promise.all(children.map((child) => once(child, "message")));
  for (const child of children) child.send("go");
  return { file, children };
}

async function countersIn(file: string) {
  const store = await openStore(file);
  const entries = await store.list<number>("p", { prefix: "" });
  expect(await store.commit("q", [{ put: "still writable", value: 1 }])).toBe(true);
  await store.close();
  return entries.map((entry) => entry.value);
}

test("processes that create one SQLite store at the same moment lose no update", async () => {
  const { file, children } = await startCounters(6, 40);

  const codes = await Promise.all(children.map(async (child) => (await once(child, "exit"))[0]));

  expect(codes).toEqual([0, 0, 0, 0, 0, 0]);
  expect(await countersIn(file)).toEqual([240, 240]);
});

test("a killed process leaves whole commits and no lock", async () => {
  const { file, children } = await startCounters(1, 1e6);
  await once(children[0], "message");

  children[0].kill("SIGKILL");
  await once(children[0], "exit");

  const [a, b] = await countersIn(file);
  expect(a).toBeGreaterThanOrEqual(50);
  expect(b).toBe(a);
});

test("a damaged state file is an error, not an empty store", async () => {
  const file = join(temporaryFolder(), "state.db");
  writeFileSync(file, "not a database ".repeat(100));

  await expect(openStore(file)).rejects.toThrow(/state\.db: file is not a database.*restore it/);
});

test("a closed store refuses further calls", async () => {
  const store = await openStore(join(temporaryFolder(), "state.db"));
  await store.close();

  await expect(store.get("p", "k")).rejects.toThrow(/is closed/);
});
