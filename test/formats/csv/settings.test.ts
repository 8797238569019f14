import { expect, test } from "vitest";
import { readCsv } from "./csv.js";

test.each([
  [{ file_delimiter: "\\t" }, "a\tb\n1,2\t3\n", ["1,2", "3"]],
  [{ file_delimiter: "||" }, "a||b\nx|y||z\n", ["x|y", "z"]],
  [{ file_delimiter: "<sep>" }, "a<sep>b\nx,y<sep>z\n", ["x,y", "z"]],
  [{ file_delimiter: "§" }, "a§b\n£1§ç\n", ["£1", "ç"]],
  [{ file_delimiter: " " }, 'a b c\n"x y"  z\n', ["x y", null, "z"]],
  [{ file_delimiter: "," }, "a;b\n1;2\n", ["1;2"]],
  [{ file_delimiter: "," }, "sep=;\na,b\n1,2\n", ["1", "2"]],
  [{ quote_character: "" }, 'a,b\n"x,y"\n', ['"x', 'y"']],
  [{ quote_character: "'" }, `a,b\n'it''s, so',"y"\n`, ["it's, so", '"y"']],
  [{ quote_character: "þ" }, 'a,b\nþx,"yþ,z\n', ['x,"y', "z"]],
  [{ quote_character: '"' }, "a,b\n'x','y'\n", ["'x'", "'y'"]],
  [{ escape_character: "\\" }, 'a,b\n"2\\" \\\\ ""x"" C:\\tmp",C:\\tmp\\\n', ['2" \\ "x" C:\\tmp', "C:\\tmp\\"]],
  [{ escape_character: "\\\\" }, "a,b\nnut\\, small,5\n", ["nut, small", "5"]],
  [{ escape_character: '"' }, 'a,b\n"x""y",z\n', ['x"y', "z"]],
  [{ comment_character: "%" }, '% "one\na,b\n%1,2\n"x\n%y",5%\n', ["x\n%y", "5%"]],
  [{ skip_rows: 3 }, 'x,y\n\n"z\na,b\n1,2\n', ["1", "2"]],
  [{ skip_rows: 0 }, "Stock,\nid,qty\n", ["id", "qty"]],
  [{ skip_footer_rows: 2 }, "a,b\r\n1,2\r\n\r\nTotal,2\r\nEnd\r\n,\r\n", ["1", "2"]],
  [{ max_columns: 2, max_chars_per_column: -1 }, "a,b\n1,2\n", ["1", "2"]],
])("%j is obeyed", async (options, content, fields) => {
  expect((await readCsv(content, { options })).records).toEqual([fields]);
});

test("without multiline_values, a quote ends with its line", async () => {
  const { records } = await readCsv('a,b\n1,"x\n2,y"\n', { options: { multiline_values: false } });
  expect(records).toEqual([{ corrupt: '1,"x', reason: expect.stringContaining("multiline_values") }, ["2", 'y"']]);
});

test("max_chars_per_column counts characters, and never cuts a value short", async () => {
  const { records } = await readCsv("a,b\nääää,😀😀😀😀\n1,abcde\n", { options: { max_chars_per_column: 4 } });
  expect(records).toEqual([
    ["ääää", "😀😀😀😀"],
    { corrupt: "1,abcde", reason: "field 2 is longer than max_chars_per_column (4)" },
  ]);
});

test("too many columns are refused", async () => {
  await expect(readCsv("a,b,c\n", { options: { max_columns: 2 } })).rejects.toThrow("more than 2 columns");
  await expect(readCsv("a,".repeat(100_000))).rejects.toThrow("more than 3,000 columns; raise max_columns");
});

test("without a header, columns are positional and the first line is a record", async () => {
  const { layouts, names, records } = await readCsv("1\n2,b\n3,c\n", { options: { has_header: false } });
  expect([layouts[0].positional, names]).toEqual([true, ["_c0", "_c1"]]);
  expect(records).toEqual([{ corrupt: "1", reason: "expected 2 fields but found 1" }, ["2", "b"], ["3", "c"]]);
});

test("without a header, the expected columns show up a trailing delimiter", async () => {
  const setup = { options: { has_header: false }, expectedColumns: ["id", "name"] };
  expect((await readCsv("1|a|\n", setup)).records).toEqual([["1", "a"]]);
});

test("skipping every line is refused, naming the setting", async () => {
  await expect(readCsv("a\n1\n", { options: { skip_rows: 5 } })).rejects.toThrow("no line is left after skip_rows");
});
