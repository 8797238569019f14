/** Executes the warehouse writer's T-SQL on a stand-in. Arguments go to vitest. */
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { pythonEnvironment } from "./python-environment.js";
import { runSuite } from "./vitest.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const folder = join(root, "test", "warehouse");

// Set up here, once, so that test files running side by side find it ready.
pythonEnvironment("warehouse", join(folder, "requirements.txt"));

runSuite(join(folder, "vitest.config.js"));
