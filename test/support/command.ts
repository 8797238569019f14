import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const CLI = fileURLToPath(new URL("../../dist/cli.js", import.meta.url));

/** Starts the built command on a project. It is killed if it outlives the test. */
export function start(project: { folder: string }, args: string[], env = {}) {
  const child = spawn(process.execPath, [CLI, ...args, "--project", project.folder], {
    env: { ...process.env, ...env },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const [out, err]: Buffer[][] = [[], []];
  child.stdout.on("data", (chunk) => out.push(chunk));
  child.stderr.on("data", (chunk) => err.push(chunk));
  const said = () => Buffer.concat(err).toString();
  const ended = once(child, "close").then(([code]) => {
    const bytes = Buffer.concat(out);
    return { code, bytes, out: bytes.toString(), err: said() };
  });
  return { child, ended, said };
}

export function landfall(project: { folder: string }, ...args: string[]) {
  return start(project, args).ended;
}
