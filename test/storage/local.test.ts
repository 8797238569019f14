import { randomUUID } from "node:crypto";
import { appendFileSync, existsSync, lstatSync, readdirSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { LocalStorage } from "../../src/storage/local.js";
import { ChangedFile, readBytes } from "../../src/storage/storage.js";
import { temporaryFolder } from "../support/scratch.js";

test("a file that grows while it is read is not passed off as whole", async () => {
  const storage = new LocalStorage(temporaryFolder());
  await storage.write("f", Buffer.from("first half"));
  const chunks = storage.read("f")[Symbol.asyncIterator]();
  await chunks.next();

  appendFileSync(storage.locate("f"), ", second half");

  await expect(chunks.next()).rejects.toThrow(ChangedFile);
});

test("moving a link keeps its bytes, and spares the file that it points to", async () => {
  const storage = new LocalStorage(temporaryFolder());
  const original = join(temporaryFolder(), "original");
  writeFileSync(original, "rows");
  symlinkSync(original, storage.locate("link"));
  symlinkSync("nowhere", storage.locate("dangling"));

  expect(await storage.move("link", "raw/f")).toBe("moved");

  expect(lstatSync(storage.locate("raw/f")).isFile()).toBe(true);
  expect(String(await readBytes(storage, "raw/f"))).toBe("rows");
  expect(await storage.list("")).toEqual([]);
  expect(existsSync(original)).toBe(true);
});

test("pruning removes the draft of a writer that died long ago, and not that of one at work", async () => {
  const storage = new LocalStorage(temporaryFolder());
  const [abandoned, current] = [`.${randomUUID()}.tmp`, `.${randomUUID()}.tmp`];
  for (const name of [abandoned, current]) writeFileSync(storage.locate(name), "half");
  utimesSync(storage.locate(abandoned), new Date(0), new Date(0));

  await storage.prune("");

  expect(readdirSync(storage.locate(""))).toEqual([current]);
});
