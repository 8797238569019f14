import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

export const inBench = (...names) => join(ROOT, "bench", ...names);

/** Everything that the benchmark makes is below here, and safe to delete. */
export const inCache = (...names) => join(ROOT, ".cache", "bench", ...names);
