import { posix } from "node:path";
import type { FilenameField, Resource } from "../config/resource.js";
import { formatType } from "../data-type.js";
import { parseConstant } from "../values/java-pattern.js";

export interface FilenameValues {
  /** Canonical text by field. Null where an optional group captured nothing, or where there is a problem. */
  values: Record<string, string | null>;
  problems: string[];
}

/** The `filename_metadata` of a file, from its path below the inbound folder. */
export function readFilename({ extraction, values: { timeZone } }: Resource, path: string): FilenameValues {
  const problems: string[] = [];
  const read = (field: FilenameField): string | null => {
    const text = capture(field, path);
    const value = text ? parseConstant(text, field.type, field.format, timeZone) : undefined;
    if (text === undefined) {
      problems.push(`its name does not match ${field.regex}, the filename_metadata regex of ${field.name}`);
    } else if (text !== "" && value === undefined) {
      const format = field.format === undefined ? "" : ` in the format ${field.format}`;
      problems.push(
        `"${text}" in its name is not a ${formatType(field.type)}${format} (filename_metadata ${field.name})`,
      );
    }
    return value ?? null;
  };
  return { values: Object.fromEntries(extraction.filenameMetadata.map((f) => [f.name, read(f)])), problems };
}

/** Several groups are joined; without a group, the whole match counts. */
function capture({ regex }: FilenameField, path: string): string | undefined {
  const pattern = new RegExp(regex);
  const match = pattern.exec(posix.basename(path)) ?? pattern.exec(path);
  return match ? (match.length > 1 ? match.slice(1).join("") : match[0]) : undefined;
}
