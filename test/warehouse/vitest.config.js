import { defineConfig } from "vitest/config";

/** The tests that need the stand-in, and so Python. */
export default defineConfig({ test: { include: ["test/warehouse/**/*.stand-in.ts"], testTimeout: 120_000 } });
