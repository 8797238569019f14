// Writes schema/*.json from the zod schemas in src/config. Run it after changing a config field.
import { mkdir, writeFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = new URL("../", import.meta.url);
const bundle = new URL(".cache/json-schema.mjs", root);

await build({
  entryPoints: [fileURLToPath(new URL("src/config/json-schema.ts", root))],
  outfile: fileURLToPath(bundle),
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
});
const { jsonSchemas } = await import(bundle);

await mkdir(new URL("schema/", root), { recursive: true });
for (const [name, schema] of Object.entries(jsonSchemas())) {
  await writeFile(new URL(`schema/${name}`, root), `${JSON.stringify(schema, null, 2)}\n`);
}
