import { defineConfig } from "vitest/config";

/** Run through `scripts/interop.js`. All files share one worker, and so one Spark. */
export default defineConfig({
  test: {
    include: ["test/interop/**/*.interop.ts"],
    isolate: false,
    fileParallelism: false,
    testTimeout: 600_000,
  },
});
