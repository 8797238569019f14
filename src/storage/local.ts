import { randomUUID } from "node:crypto";
import { createReadStream, type BigIntStats, type Dirent } from "node:fs";
import * as fs from "node:fs/promises";
import { dirname, join } from "node:path";
import { codeOf, LandfallError, messageOf } from "../errors.js";
import {
  checkPath,
  joinPath,
  MissingFile,
  type ByteRange,
  type Content,
  type FileInfo,
  type ListOptions,
  type MoveOutcome,
  type Storage,
} from "./storage.js";

const CHUNK_BYTES = 1024 * 1024;

/** A lakehouse in a folder. */
export class LocalStorage implements Storage {
  constructor(private readonly root: string) {}

  locate(path: string): string {
    return join(this.root, checkPath(path));
  }

  localPath(path: string): string {
    return this.locate(path);
  }

  async list(folder: string, { recursive = false, after = "" }: ListOptions = {}): Promise<FileInfo[]> {
    const names = (await this.names(folder, recursive)).filter((name) => name > after).sort();
    const files = await Promise.all(names.map((name) => this.stat(joinPath(folder, name))));
    return files.filter((file) => file !== undefined);
  }

  async folders(folder: string): Promise<string[]> {
    const entries = await this.entries(folder);
    return entries.flatMap((entry) => (entry.isDirectory() ? [entry.name] : [])).sort();
  }

  stat(path: string): Promise<FileInfo | undefined> {
    return this.attempt("read", path, async (file) => {
      const stats = await fs.stat(file, { bigint: true }).catch(ifAbsent(undefined));
      return stats?.isFile() ? describe(path, stats) : undefined;
    });
  }

  async *read(path: string, range?: ByteRange): AsyncIterable<Uint8Array> {
    if (range && range.end <= range.start) return;
    const bounds = range && { start: range.start, end: range.end - 1 };
    try {
      yield* createReadStream(this.locate(path), { highWaterMark: CHUNK_BYTES, ...bounds }) as AsyncIterable<Buffer>;
    } catch (error) {
      throw isAbsent(error) ? new MissingFile(this.locate(path)) : storageError("read", this.locate(path), error);
    }
  }

  write(path: string, bytes: Uint8Array): Promise<void> {
    return this.attempt("write", path, (file) => viaDraft(file, bytes, (draft) => fs.rename(draft, file)));
  }

  writeIfAbsent(path: string, content: Content): Promise<boolean> {
    // A rename would overwrite, and an exclusive create would show half a file; a hard link does neither.
    return this.attempt("write", path, (file) =>
      viaDraft(file, content, (draft) => fs.link(draft, file).then(() => true, ifCode(["EEXIST"], false))),
    );
  }

  upload(path: string, scratchFile: string): Promise<void> {
    return this.attempt("write", path, async (file) => {
      await flush(scratchFile);
      const renamed = await inFolderOf(file, () => fs.rename(scratchFile, file)).then(() => true, otherDevice);
      if (renamed) return;
      await viaDraft(file, createReadStream(scratchFile), (draft) => fs.rename(draft, file));
      await fs.rm(scratchFile);
    });
  }

  move(from: string, to: string): Promise<MoveOutcome> {
    return this.attempt("move", from, async (source) => {
      if (await this.stat(to)) return "exists";
      const before = await this.stat(from);
      if (!before) return "missing";
      const target = this.locate(to);
      // A moved link would leave raw pointing at bytes that can still change, so links are copied.
      const isLink = (await fs.lstat(source).catch(ifAbsent(undefined)))?.isSymbolicLink();
      const rename = () => inFolderOf(target, () => fs.rename(source, target)).then(() => true, otherDevice);
      const renamed = !isLink && (await rename().catch(ifCode(["ENOENT"], undefined)));
      if (renamed !== false) return renamed ? "moved" : "missing";
      if (!(await this.writeIfAbsent(to, this.read(from)))) return "exists";
      await this.delete(from, before.version);
      return "moved";
    });
  }

  delete(path: string, version?: string): Promise<void> {
    return this.attempt("delete", path, async (file) => {
      if (version !== undefined && (await this.stat(path))?.version !== version) return;
      await fs.unlink(file).catch(ifAbsent(undefined));
    });
  }

  async prune(folder: string): Promise<void> {
    for (const name of await this.folders(folder)) await this.prune(joinPath(folder, name));
    await this.attempt("delete", folder, (path) =>
      fs.rmdir(path).catch(ifCode(["ENOENT", "ENOTEMPTY", "EEXIST", "EBUSY"], undefined)),
    );
  }

  private async names(folder: string, recursive: boolean): Promise<string[]> {
    const names: string[] = [];
    for (const entry of await this.entries(folder)) {
      if (!entry.isDirectory()) names.push(entry.name);
      else if (recursive) {
        for (const name of await this.names(joinPath(folder, entry.name), true)) names.push(`${entry.name}/${name}`);
      }
    }
    return names;
  }

  private entries(folder: string): Promise<Dirent[]> {
    return this.attempt("list", folder, (path) => fs.readdir(path, { withFileTypes: true }).catch(ifAbsent([])));
  }

  private async attempt<T>(verb: string, path: string, action: (absolute: string) => Promise<T>): Promise<T> {
    const absolute = this.locate(path);
    try {
      return await action(absolute);
    } catch (error) {
      throw storageError(verb, absolute, error);
    }
  }
}

function describe(path: string, stats: BigIntStats): FileInfo {
  const modifiedAt = Number(stats.mtimeNs / 1000n) / 1000;
  return { path, size: Number(stats.size), modifiedAt, version: `${stats.mtimeNs}-${stats.size}` };
}

/** Writes `content` durably to a hidden file beside `file`, for `publish` to put in place. */
async function viaDraft<T>(file: string, content: Content, publish: (draft: string) => Promise<T>): Promise<T> {
  const draft = join(dirname(file), `.${randomUUID()}.tmp`);
  const handle = await inFolderOf(file, () => fs.open(draft, "wx"));
  try {
    try {
      await fs.writeFile(handle, content);
      await handle.datasync();
    } finally {
      await handle.close();
    }
    return await publish(draft);
  } finally {
    await fs.unlink(draft).catch(ifAbsent(undefined));
  }
}

async function flush(file: string): Promise<void> {
  const handle = await fs.open(file, "r+");
  await handle.datasync().finally(() => handle.close());
}

/** Runs `action`, creating the file's folder first if it turns out to be missing. */
async function inFolderOf<T>(file: string, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    await fs.mkdir(dirname(file), { recursive: true });
    return action();
  }
}

const ABSENT = ["ENOENT", "ENOTDIR"];
const otherDevice = ifCode(["EXDEV"], false);

function isAbsent(error: unknown): boolean {
  return ABSENT.includes(codeOf(error) ?? "");
}

function ifAbsent<T>(value: T): (error: unknown) => T {
  return ifCode(ABSENT, value);
}

function ifCode<T>(codes: string[], value: T): (error: unknown) => T {
  return (error) => {
    if (codes.includes(codeOf(error) ?? "")) return value;
    throw error;
  };
}

function storageError(verb: string, location: string, cause: unknown): LandfallError {
  if (cause instanceof LandfallError) return cause;
  const denied = ["EACCES", "EPERM", "EROFS"].includes(codeOf(cause) ?? "");
  const message = `could not ${verb} ${location}: ${messageOf(cause)}`;
  return new LandfallError(denied ? "auth" : "storage", message, { retryable: !denied, context: { location }, cause });
}
