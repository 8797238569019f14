import { describe, expect, test } from "vitest";
import { readCsv, tableOf } from "./csv.js";

const TABLE = [
  ["id", "name", "qty"],
  ["1", "nut, small", "5"],
  ["2", "Öl", null],
];
const CLEAN = 'id,name,qty\n1,"nut, small",5\n2,Öl,\n';
const delimited = (delimiter: string) => TABLE.map((row) => `${row.join(delimiter)}\n`).join("");

describe("with no settings, the same table is read from", () => {
  test.each([
    ["a clean file", CLEAN],
    ["a byte-order mark before a quoted name", `\ufeff"id"${CLEAN.slice(2)}`],
    ["semicolons", delimited(";")],
    ["tabs", delimited("\t")],
    ["pipes", delimited("|")],
    ["double pipes", delimited("||")],
    ["tildes around a pipe", delimited("~|~")],
    ["broken bars", delimited("¦")],
    ["Hive's control-A", delimited("\x01")],
    ["a sep= line", `sep=:\r\n${delimited(":")}`],
    ["a space after each comma", 'id, name, qty\n1, "nut, small", 5\n2, Öl, \n'],
    ["spaces around quotes", 'id,name,qty \n1, "nut, small" ,"5" \n2,Öl, \n'],
    ["single quotes", "id,name,qty\n1,'nut, small',5\n2,Öl,\n"],
    ["single quotes everywhere", "'id','name','qty'\n'1','nut, small','5'\n'2','Öl',''\n"],
    ["Windows line ends", CLEAN.replaceAll("\n", "\r\n")],
    ["old Mac line ends", CLEAN.replaceAll("\n", "\r")],
    ["mixed line ends", 'id,name,qty\r\n1,"nut, small",5\r2,Öl,\n'],
    ["doubled carriage returns", CLEAN.replaceAll("\n", "\r\r\n")],
    ["no last line end", CLEAN.trimEnd()],
    ["blank lines and bare delimiters", `\n \n${CLEAN.replace("\n2", "\n\n,,\n  \n2")},,,,,\n"","",""\n\x1a`],
    ["a trailing delimiter on every line", CLEAN.replaceAll("\n", ",\n")],
    ["several trailing delimiters on every line", CLEAN.replaceAll("\n", ",,,\n")],
    ["a trailing delimiter on every record", 'id,name,qty\n1,"nut, small",5,\n2,Öl,,\n'],
    ["a trailing delimiter on the header alone", CLEAN.replace("\n", ",\n")],
    ["a title", `Stock\n${CLEAN}`],
    ["a padded title and a blank row", `Stock list,,\n,,\n${CLEAN}`],
    ["a title with a comma above semicolons", `Stock list, March 2024\n${delimited(";")}`],
    ["a title with an unclosed quote", `"Stock list\n${CLEAN}`],
    ["export details", `Report:,Stock\nExported,2024-01-31\n\n${CLEAN}`],
    ["comments", `# made by hand, twice\n#v2\n${CLEAN}# the end\n`],
  ])("%s", async (_, content) => {
    expect(await tableOf(content)).toEqual(TABLE);
  });
});

test("whatever is passed over or assumed is reported", async () => {
  const { warnings, records } = await readCsv("Stock list\n'id','name'\n1,'a'\n'id','name'\n# checked\n2,'b'\n");
  expect(records).toEqual([
    ["1", "a"],
    ["2", "b"],
  ]);
  expect(warnings).toEqual([
    expect.stringContaining("quote_character"),
    expect.stringContaining('1 line above the header: "Stock list"'),
    expect.stringContaining("1 line(s) that repeat the header"),
    expect.stringContaining('"# checked"'),
  ]);
});

test("a second header and a row of totals stay records, with a warning that names the setting", async () => {
  const { records, warnings } = await readCsv("Item,,Stock\nid,name,qty\n1,nut,5\n2,pin,1\nTotal,,6\n,,\n");
  expect(records).toHaveLength(4);
  expect(warnings).toEqual([expect.stringContaining("skip_rows"), expect.stringContaining("skip_footer_rows")]);
});

test("a clean file has no warnings, and its text is not trimmed", async () => {
  expect(await readCsv('a, a,,b\n x ,"",  ," y "\n')).toMatchObject({
    names: ["a", " a", "", "b"],
    records: [[" x ", null, "  ", " y "]],
    warnings: [],
  });
});

test("decimal commas do not hide the semicolon", async () => {
  const { records, layouts } = await readCsv("Name;Price, net\nnut;1,5\n");
  expect(records).toEqual([["nut", "1,5"]]);
  expect(layouts[0].semicolon).toBe(true);
  expect((await readCsv("1,5;2,5;3,5\n", { options: { has_header: false } })).records).toEqual([["1,5", "2,5", "3,5"]]);
});

test("another delimiter inside the values does not take over", async () => {
  expect(await tableOf("id,tags\n1,a|b;c\n2,d|e;f\n")).toEqual([
    ["id", "tags"],
    ["1", "a|b;c"],
    ["2", "d|e;f"],
  ]);
});

test("two delimiters that fit equally well are refused, unless the expected columns choose", async () => {
  await expect(readCsv("a,b;c\nx,y;z\n")).rejects.toThrow(/"," or by ";"; set file_delimiter/);
  expect((await readCsv("a,b;c\nx,y;z\n", { expectedColumns: ["c"] })).records).toEqual([["x,y", "z"]]);
});

test("apostrophes in text stay", async () => {
  expect((await readCsv("id,name\n1,'90s\n2,O'Brien\n3,'quoted'\n4,the boys'\n")).records.map((r) => r[1])).toEqual([
    "'90s",
    "O'Brien",
    "'quoted'",
    "the boys'",
  ]);
});

test("a single column keeps other delimiters as text, and a bare comma is not guessed at", async () => {
  expect(await tableOf('full name\na;b\n\nSmith, John\n""\nfull name\n')).toEqual([
    ["full name"],
    ["a;b"],
    { corrupt: "Smith, John", reason: expect.stringContaining("file_delimiter") },
    [null],
    ["full name"],
  ]);
});

test("a row that starts with # is data, and so is a column without a name that has values", async () => {
  expect(await tableOf("#,name,\n#1,nut,\n#2,pin,x\n")).toEqual([
    ["#", "name", null],
    ["#1", "nut", null],
    ["#2", "pin", "x"],
  ]);
});

test.each(["id,name", "id,name\n", "id,name\r\n\r\n"])(
  "the header %j alone is one piece with no records",
  async (text) => {
    const { names, records, layouts } = await readCsv(text);
    expect([names, records, layouts.length]).toEqual([["id", "name"], [], 1]);
  },
);

test("a file of blank lines is empty", async () => {
  await expect(readCsv("\ufeff\n \n,,\n")).rejects.toThrow("a.csv: the file is empty");
});
