// Drives the built console in headless Chromium. Arguments go to vitest.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { runSuite } from "./vitest.js";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome.exe", "msedge.exe"];

const folders = (process.env.PATH ?? "").split(delimiter);
const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
const browser = process.env.LANDFALL_BROWSER || onPath;
if (!browser || !existsSync(browser)) {
  console.error("No browser was found: install Chromium, or set LANDFALL_BROWSER to the path of Chromium or Chrome.");
  process.exit(2);
}

runSuite("test/browser/vitest.config.js", { LANDFALL_BROWSER: browser });
