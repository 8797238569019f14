// Runs test/interop against Spark and delta-rs, setting both up first. Arguments go to vitest.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { deltaJars } from "./delta-jars.js";
import { pythonEnvironment } from "./python-environment.js";
import { runSuite } from "./vitest.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const requirements = join(root, "test/interop/requirements.txt");
runSuite("vitest.interop.config.js", {
  INTEROP_PYTHON: pythonEnvironment("interop", requirements),
  INTEROP_JARS: JSON.stringify(deltaJars(requirements)),
});
