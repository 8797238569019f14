import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";
import { CLI } from "../support/command.js";
import type { TestProject } from "../support/project.js";

/** Starts `serve` of the built command on a free port. It is stopped when the test ends. */
export async function startServe(p: TestProject) {
  const args = [CLI, "serve", "--port", "0", "--json", "--project", p.folder];
  const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(child, "exit");
  const stop = async () => child.kill("SIGINT") && (await exited)[0];
  onTestFinished(stop);
  const [line] = await once(createInterface(child.stdout), "line");
  return { url: JSON.parse(line).url, stop };
}
