import { readFile } from "node:fs/promises";
import { Hono } from "hono";

/** The build puts the page in a folder beside the one that holds this module. */
const FOLDER = new URL("../console/", import.meta.url);

const FILES = {
  "/": ["index.html", "text/html"],
  "/assets/console.js": ["console.js", "text/javascript"],
  "/assets/console.css": ["console.css", "text/css"],
  "/assets/icon.svg": ["icon.svg", "image/svg+xml"],
} as const;

/** A fixed list of files, so that no part of a request ever becomes part of a path. */
export function pageRoutes(): Hono {
  const routes = new Hono();
  for (const [path, [file, type]] of Object.entries(FILES)) {
    const headers = { "content-type": `${type}; charset=utf-8`, "cache-control": "no-cache" };
    routes.get(path, async () => new Response(await readFile(new URL(file, FOLDER)), { headers }));
  }
  return routes;
}
