// Drives the built console in headless Chromium. Arguments go to vitest.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome.exe", "msedge.exe"];

const folders = (process.env.PATH ?? "").split(delimiter);
const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
const browser = process.env.LANDFALL_BROWSER || onPath;
if (!browser || !existsSync(browser)) {
  console.error("No browser was found: install Chromium, or set LANDFALL_BROWSER to the path of Chromium or Chrome.");
  process.exit(2);
}

const root = fileURLToPath(new URL("..", import.meta.url));
const vitest = [join(root, "node_modules/vitest/vitest.mjs"), "run", "--config", "test/browser/vitest.config.js"];
const options = { cwd: root, env: { ...process.env, LANDFALL_BROWSER: browser }, stdio: "inherit" };
process.exitCode = spawnSync(process.execPath, [...vitest, ...process.argv.slice(2)], options).status ?? 1;
