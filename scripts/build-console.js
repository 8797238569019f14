// Bundles the web console's page. `scripts/build.js` calls it.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

export async function buildConsole(outdir) {
  await build({
    absWorkingDir: fileURLToPath(new URL("../src/console/page", import.meta.url)),
    entryPoints: [
      { in: "main.tsx", out: "console" },
      { in: "styles/index.css", out: "console" },
      "index.html",
      "icon.svg",
    ],
    loader: { ".html": "copy", ".svg": "copy" },
    outdir: join(outdir, "console"),
    bundle: true,
    minify: true,
    format: "esm",
    target: ["chrome123", "firefox120", "safari17.5"],
    logLevel: "warning",
  });
}
