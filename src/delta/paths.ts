import { LandfallError } from "../errors.js";
import { joinPath } from "../storage/storage.js";
import { unescapePath } from "./actions.js";
import type { DeltaTable } from "./table.js";

/** The form in which the log names a file that lies at `relative` below the table. */
export function escapePath(relative: string): string {
  return relative.replace(/[^\w./=-]+/g, encodeURIComponent);
}

/** Where in the table's storage a path of the log leads. */
export function storagePath(table: DeltaTable, logPath: string): string {
  const isAbsolute = /^(\/|[a-z][a-z\d+.-]*:\/)/i.test(logPath);
  if (!isAbsolute) return joinPath(table.path, unescapePath(logPath));
  const root = table.storage.locate("");
  const prefix = `${comparable(root.includes("://") ? unescapePath(root) : root)}/`;
  const file = comparable(unescapePath(logPath));
  if (file.startsWith(prefix)) return file.slice(prefix.length);
  throw new LandfallError(
    "table",
    `${table.storage.locate(table.path)} refers to ${logPath}, which is outside its lakehouse; ` +
      "if it is a shallow clone, make a deep one",
  );
}

/** One spelling for the several by which engines name the same local or Azure location. */
function comparable(location: string): string {
  return location
    .replace(/^file:\/+/, "/")
    .replace(/^(?:abfss?|wasbs?):\/\/([^@/]+)@([^/]+)/, "https://$2/$1")
    .replace(/^(https:\/\/[^./]+)\.dfs\./, "$1.blob.")
    .replace(/\/$/, "");
}
