/** Executes the warehouse writer's T-SQL on a stand-in. Arguments go to vitest. */
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { pythonEnvironment } from "./python-environment.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const folder = join(root, "test", "warehouse");

// Set up here, once, so that test files running side by side find it ready.
pythonEnvironment("warehouse", join(folder, "requirements.txt"));

const vitest = join(root, "node_modules", "vitest", "vitest.mjs");
const options = ["run", "--config", join(folder, "vitest.config.js"), ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, [vitest, ...options], { cwd: root, stdio: "inherit" }).status ?? 1;
