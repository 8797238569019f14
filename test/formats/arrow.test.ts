import { Table, tableFromArrays, tableToIPC } from "apache-arrow";
import { describe, expect, test } from "vitest";
import { read } from "../../src/formats/arrow/reader.js";
import { UnreadableFile } from "../../src/formats/reader.js";
import { readWith } from "../support/reading.js";
import { byColumn, FIXTURE_COLUMNS, typedFixture } from "../support/typed-files.js";

const readFixture = async (name: string) => byColumn(await readWith(read, name, typedFixture(name)));
const batch = (...ids: number[]) => tableFromArrays({ id: Int32Array.from(ids) }).batches;
const ipc = (form: "file" | "stream") => Buffer.from(tableToIPC(new Table([...batch(1, 2), ...batch(3)]), form));

describe("values", () => {
  test.each(["lz4", "zstd"])("every type in a Feather file with %s keeps its exact value", async (codec) => {
    expect(await readFixture(`types-${codec}.arrow`)).toEqual(FIXTURE_COLUMNS);
  });

  test("types that Parquet lacks keep their values too", async () => {
    expect(await readFixture("arrow-only.arrow")).toEqual({
      huge: ["string", `${"1".repeat(50)}.25`],
      view: ["string", "longer than twelve bytes"],
      large: ["array<string>", '["a"]'],
      pair: ["array<byte>", "[1,null]"],
      duration: ["string", "PT-1.5S"],
      interval: ["string", "P1M2DT0.000000003S"],
      union: ["string", "7"],
    });
  });

  test("a dictionary may grow or be replaced between batches", async () => {
    expect(await readFixture("dictionaries.arrows")).toEqual({ e: ["string", ..."ababcza"] });
  });
});

describe.each(["file", "stream"] as const)("the %s form", (form) => {
  test.each(["remote", "stream"] as const)("is read in pieces from a %s input", async (access) => {
    const setup = { access, chunkBytes: 7, limits: { pieceBytes: 1 } };
    const { records, layouts } = await readWith(read, "a.arrow", ipc(form), setup);
    expect(records).toEqual([["1"], ["2"], ["3"]]);
    expect(layouts).toHaveLength(3);
  });

  test.each([1, 8, 20, 200])("is refused without its last %i bytes", async (cut) => {
    await expect(readWith(read, "a.arrow", ipc(form).subarray(0, -cut))).rejects.toThrow("truncated");
  });
});

describe("refusals", () => {
  const stream = ipc("stream");
  const endlessList = Buffer.from(stream);
  // The length of the first batch's list of columns, which is followed by that column's two rows and no nulls.
  endlessList.writeInt32LE(0x7fffffff, stream.indexOf(Buffer.from(`01000000${"02".padEnd(32, "0")}`, "hex")));

  test.each([
    ["an empty file", Buffer.alloc(0), "the file is empty"],
    ["a CSV file", Buffer.from("id,name\n1,Ann\n"), "not an Arrow"],
    ["Feather version 1", Buffer.from("FEA1...."), "Feather version 1"],
    ["a second stream after the first", Buffer.concat([stream, stream]), "more bytes follow"],
    ["a damaged description", endlessList, "a list runs past its end"],
    ["a list view", typedFixture("list-view.arrow"), "list_view"],
    ["a string that is not UTF-8", typedFixture("not-utf8.arrow"), 'record 2, column "name"'],
  ])("%s is refused with the cause", async (_, content, cause) => {
    const reading = readWith(read, "a.arrow", content);
    await expect(reading).rejects.toThrow(UnreadableFile);
    await expect(reading).rejects.toThrow(cause);
  });
});
