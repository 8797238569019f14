import { readdir, readFile, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { codeOf, LandfallError } from "../errors.js";
import { isRecord, parseDocuments } from "./documents.js";
import { InvalidConfig, type ConfigIssue } from "./issues.js";

/** A row of either config table, as it was written. */
export type ConfigRow = Record<string, unknown>;

interface FileRow {
  file: string;
  row: ConfigRow;
}

/** The rows of `resources/`, in the order of their files' paths. `file` is relative to the project. */
export async function readResourceFiles(project: string): Promise<FileRow[]> {
  const { rows, issues } = await scanResourceFiles(project);
  if (issues.length > 0) throw new InvalidConfig(issues);
  return rows;
}

/** The rows of the files that can be read, and what is wrong with the others. */
export async function scanResourceFiles(project: string): Promise<{ rows: FileRow[]; issues: ConfigIssue[] }> {
  const rows: FileRow[] = [];
  const issues: ConfigIssue[] = [];
  for (const file of await configFiles(project, "resources").catch((error) => explainAbsence(project, error))) {
    try {
      rows.push(...(await readRows(project, file)).map((row) => ({ file, row })));
    } catch (error) {
      if (!(error instanceof InvalidConfig)) throw error;
      issues.push(...error.issues);
    }
  }
  return { rows, issues };
}

/** Hidden files, such as editors' locks and backups, are passed over. */
async function configFiles(project: string, folder: string): Promise<string[]> {
  const files: string[] = [];
  for (const name of (await readdir(join(project, folder))).sort()) {
    if (name.startsWith(".")) continue;
    const path = `${folder}/${name}`;
    const entry = await stat(join(project, path)).catch(() => undefined);
    if (entry?.isDirectory()) files.push(...(await configFiles(project, path)));
    else if (/\.(ya?ml|json)$/i.test(name)) files.push(path);
  }
  return files;
}

function explainAbsence(project: string, error: unknown): never {
  if (codeOf(error) !== "ENOENT" && codeOf(error) !== "ENOTDIR") throw error;
  throw new LandfallError(
    "config",
    `${resolve(project)} is not a Landfall project, as it has no resources folder. ` +
      "Start one with `landfall init`, or name another folder with --project.",
  );
}

async function readRows(project: string, file: string): Promise<ConfigRow[]> {
  const refuse = (message: string): never => {
    throw new InvalidConfig([{ file, field: "", message }]);
  };
  const bytes = await readFile(join(project, file)).catch((error) => refuse(`cannot be read (${codeOf(error)})`));
  const documents = await parseDocuments(file, bytes);
  return documents
    .filter((document) => document !== null)
    .flat()
    .map((row) => {
      if (!isRecord(row)) return refuse("must hold one resource, as fields and their values, or a list of resources");
      const { $schema, ...fields } = row;
      return fields;
    });
}
