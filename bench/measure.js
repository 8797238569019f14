import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";

const SAMPLE_MS = 20;
const MEGABYTE = 1e6;

/**
 * Runs a command to its end. `memoryMb` adds up the kernel's high-water marks of resident memory for the process and
 * its children, and is zero where there is no /proc. `scratchMb` is the most that the folder `scratch` was seen to hold.
 */
export async function measure([program, ...args], { env, scratch } = {}) {
  // What the last run wrote must not be flushed at this one's expense.
  spawnSync("sync");
  const started = performance.now();
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  let [stdout, stderr, scratchBytes] = ["", "", 0];
  child.stdout.on("data", (text) => (stdout += text));
  child.stderr.on("data", (text) => (stderr += text));

  const peaks = new Map();
  const sampler = setInterval(() => {
    notePeaks(child.pid, peaks);
    if (scratch) scratchBytes = Math.max(scratchBytes, bytesBelow(scratch));
  }, SAMPLE_MS);
  const closed = once(child, "close");
  const [code] = await once(child, "exit").finally(() => clearInterval(sampler));
  const seconds = (performance.now() - started) / 1000;
  await closed;
  if (code !== 0) throw new Error(`${args.slice(0, 4).join(" ")} exited ${code}\n${stdout}\n${stderr.slice(-4000)}`);
  return {
    stdout,
    seconds,
    memoryMb: sum([...peaks.values()]) / MEGABYTE,
    ...(scratch && { scratchMb: scratchBytes / MEGABYTE }),
  };
}

function notePeaks(pid, peaks) {
  const read = (name) => unlessGone(() => readFileSync(`/proc/${pid}/${name}`, "utf8")) ?? "";
  const [, kilobytes] = /VmHWM:\s+(\d+)/.exec(read("status")) ?? [];
  if (kilobytes) peaks.set(pid, kilobytes * 1024);
  for (const child of read(`task/${pid}/children`).match(/\d+/g) ?? []) notePeaks(child, peaks);
}

function bytesBelow(path) {
  const stats = unlessGone(() => statSync(path));
  if (!stats?.isDirectory()) return stats?.size ?? 0;
  return sum((unlessGone(() => readdirSync(path)) ?? []).map((name) => bytesBelow(join(path, name))));
}

function unlessGone(read) {
  try {
    return read();
  } catch (error) {
    if (error.code !== "ENOENT" && error.code !== "ESRCH") throw error;
  }
}

function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}
