// Runs test/interop against Spark and delta-rs, setting both up first. Arguments go to vitest.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { deltaJars } from "./delta-jars.js";
import { pythonEnvironment } from "./python-environment.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const requirements = join(root, "test/interop/requirements.txt");
const env = {
  ...process.env,
  INTEROP_PYTHON: pythonEnvironment("interop", requirements),
  INTEROP_JARS: JSON.stringify(deltaJars(requirements)),
};

const vitest = [join(root, "node_modules/vitest/vitest.mjs"), "run", "--config", "vitest.interop.config.js"];
const { status } = spawnSync(process.execPath, [...vitest, ...process.argv.slice(2)], {
  cwd: root,
  env,
  stdio: "inherit",
});
process.exitCode = status ?? 1;
