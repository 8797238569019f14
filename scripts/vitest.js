import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));

/** Runs the suite of a vitest config with this script's arguments, and takes its exit code. */
export function runSuite(config, env = {}) {
  const args = [join(root, "node_modules/vitest/vitest.mjs"), "run", "--config", config, ...process.argv.slice(2)];
  const options = { cwd: root, env: { ...process.env, ...env }, stdio: "inherit" };
  process.exitCode = spawnSync(process.execPath, args, options).status ?? 1;
}
