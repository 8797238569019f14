import { zipSync } from "fflate";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { readFile } from "../../src/formats/read-file.js";
import { readWith } from "../support/reading.js";
import { withSession } from "../support/scratch.js";

const CSV = "id,name\n1,nut\n";
const zip = (entries: Record<string, string | Uint8Array>, level: 0 | 6 = 6) =>
  Buffer.from(
    zipSync(Object.fromEntries(Object.entries(entries).map(([name, data]) => [name, Buffer.from(data)])), { level }),
  );

test.each([
  ["a.dat", CSV],
  ["a.CSV.GZ", gzipSync(CSV)],
  ["gzip-inside.csv", gzipSync(CSV)],
  ["two-members.csv.gz", Buffer.concat([gzipSync("id,name\n"), gzipSync("1,nut\n")])],
  ["a.ndjson.gz", gzipSync('{"id":"1","name":"nut"}')],
  ["a.zip", zip({ "data/a.csv": CSV })],
  ["stored.zip", zip({ "./a.csv": CSV }, 0)],
  ["gzip-inside.zip", zip({ "a.csv.gz": gzipSync(CSV) })],
  ["a.zip.gz", gzipSync(zip({ "a.csv": CSV }))],
])("%s is unpacked and read", async (name, content) => {
  expect((await readWith(readFile, name, content, { access: "remote", chunkBytes: 7 })).records).toEqual([
    ["1", "nut"],
  ]);
});

test("the format setting outranks the extension", async () => {
  expect((await readWith(readFile, "a.json", CSV, { options: { format: "csv" } })).records).toEqual([["1", "nut"]]);
});

test("a header in brackets is not taken for JSON or XML", async () => {
  expect((await readWith(readFile, "a.csv", "[id],[name]\n1,nut\n")).names).toEqual(["[id]", "[name]"]);
  expect((await readWith(readFile, "a.csv", "<ID>,<NAME>\n1,nut\n")).names).toEqual(["<ID>", "<NAME>"]);
});

test("entries are read in name order, without folders and hidden files, and warnings name them", async () => {
  const archive = zip({
    "part10.csv": "id\n10\n",
    "part2.csv": "# made by hand\nid\n2\n",
    "empty/": "",
    "__MACOSX/part2.csv": "\0\0",
    "sub/.DS_Store": "\0\0",
  });
  expect(await readWith(readFile, "a.zip", archive)).toMatchObject({
    records: [["2"], ["10"]],
    warnings: [expect.stringMatching(/^part2\.csv: passed over/)],
  });
});

const tampered = zip({ "a.csv": CSV }, 0);
tampered.write("pin", tampered.indexOf("nut"));
const understated = zip({ "a.csv": CSV.repeat(100) });
understated.writeUInt32LE(20, understated.indexOf("PK\x01\x02") + 24);
const encrypted = zip({ "a.csv": CSV });
encrypted[encrypted.indexOf("PK\x01\x02") + 8] |= 1;

test.each([
  ["a.csv", "", "a.csv: the file is empty"],
  ["a.csv.gz", gzipSync(""), "a.csv.gz: the file is empty"],
  ["a.csv", "PAR1\x15\x04\x15", "it is a Parquet file, not csv"],
  ["a.xlsx", Buffer.from("d0cf11e0a1b11ae10000", "hex"), "old Excel (.xls)"],
  ["a.csv", "%PDF-1.7\n", "a PDF document"],
  ["a.json", "\n<!DOCTYPE html><html>503</html>", "an HTML page"],
  ["a.csv", '[\n  {"id": 1}]', "set extract_file_format to json"],
  ["a.csv", Buffer.from('\ufeff{"id": 1}', "utf16le"), "it is JSON"],
  ["a.txt", "<items>\n<item/></items>", "it is XML"],
  ["a.csv", zip({ "xl/workbook.xml": "<x/>" }), "an Excel workbook"],
  ["a.tgz", gzipSync(`${"a.csv".padEnd(257, "\0")}ustar\0`), "a tar archive"],
  ["a.csv.gz", CSV, "named .gz but is not"],
  ["a.csv.gz", gzipSync(CSV).subarray(0, -4), "a.csv.gz: the gzip data is truncated"],
  ["a.csv.gz", gzipSync(gzipSync(gzipSync(gzipSync(CSV)))), "nested more than 3 deep"],
  ["a.zip", zip({ "a.csv": CSV }).subarray(0, -30), "a.zip: the zip archive is truncated"],
  ["a.zip", tampered, /a\.zip: the entry a\.csv .*checksum is wrong/],
  ["a.zip", understated, "larger than the archive says"],
  ["a.zip", encrypted, "is encrypted"],
  ["a.zip", zip({}), "holds no data files"],
  ["a.zip", zip({ "../a.csv": CSV }), "points outside"],
  ["a.zip", zip({ "a.csv": CSV, "b.csv": "%PDF-1.7" }), "a.zip/b.csv: it is a PDF"],
])("%s is rejected with its cause (%#)", async (name, content, message) => {
  const reading = readWith(readFile, name, content);
  await expect(reading).rejects.toThrow(message);
  await expect(reading).rejects.toMatchObject({ category: "data", retryable: false });
});

test.each([
  ["a.gz", gzipSync(CSV.repeat(100))],
  ["a.zip", zip({ "a.csv": CSV.repeat(100) })],
  ["nested.zip", zip({ "a.gz": gzipSync(CSV.repeat(50)), "b.gz": gzipSync(CSV.repeat(50)) })],
])("%s may not unpack beyond the limit", async (name, content) => {
  const reading = readWith(readFile, name, content, { limits: { maxUnpackedBytes: 1000 } });
  await expect(reading).rejects.toThrow(`${name}: it unpacks to more than 1,000 bytes; raise limits.max_unpacked_size`);
});

test.each([
  ["gzip", gzipSync(CSV.repeat(1000), { level: 0 })],
  ["zip", zip({ "a.csv": CSV.repeat(1000) }, 0)],
])("a storage failure under a %s file is not blamed on the file", async (_, content) => {
  const failure = new Error("connection reset");
  async function* read() {
    yield content.subarray(0, 9000);
    throw failure;
  }
  const file = { name: "a", size: 5 << 20, read: (range) => (range?.end === 4096 ? [content] : read()) };
  const reading = withSession((session) =>
    readFile({ session, file, options: {}, expectedColumns: [] })[Symbol.asyncIterator]().next(),
  );
  await expect(reading).rejects.toBe(failure);
});
