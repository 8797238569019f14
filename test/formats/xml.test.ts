import { describe, expect, test } from "vitest";
import { formatType } from "../../src/data-type.js";
import { read } from "../../src/formats/xml/reader.js";
import { readWith } from "../support/reading.js";

const xml = (content, setup?) => readWith(read, "a.xml", content, setup);
const XSI = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance"';

async function objects(content, setup?) {
  const { names, records } = await xml(content, setup);
  return records.map((fields) => Object.fromEntries(names.map((name, at) => [name, fields[at]])));
}

describe("finding the records", () => {
  const ONE = "<thing><id>1</id><name>a</name></thing>";
  const TWO = `${ONE}<thing><name>b</name><id>2</id></thing>`;
  const ROWS = [
    { id: "1", name: "a" },
    { id: "2", name: "b" },
  ];

  test.each([
    ["below the root", `\n<?xml version="1.0"?><!-- x --><r>${TWO}</r>`],
    ["below wrappers", `<s:Envelope xmlns:s="urn:s"><s:Body><reply>${TWO}</reply></s:Body></s:Envelope>`],
    ["beside a header", `<r><header><id>9</id><to a="1"/><to a="2"/></header><list>${TWO}</list></r>`],
    ["as attributes", '<r><x id="1" name="a"/><x name="b" id="2"/></r>'],
    [
      "beside a schema",
      `<r><xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><e a=""/><e a=""/></xs:schema>${TWO}</r>`,
    ],
    [
      "under two prefixes",
      '<r><a:x xmlns:a="u" id="1"><a:name>a</a:name></a:x><x xmlns="u" id="2"><name>b</name></x></r>',
    ],
  ])("records %s are found, with a schema or without", async (_, content) => {
    expect(await objects(content)).toEqual(ROWS);
    expect(await objects(content, { expectedColumns: ["ID", "name"] })).toEqual(ROWS);
  });

  test.each([ONE, `<r>${ONE}</r>`, `<r><header><id>9</id></header><body>${ONE}</body></r>`, '<x id="1" name="a"/>'])(
    "the lone record of %s is found",
    async (content) => expect(await objects(content)).toEqual([ROWS[0]]),
  );

  test("a lone record is not mistaken for a wrapper of its own list", async () => {
    const order = "<order><id>1</id><line><sku>a</sku></line><line><sku>b</sku></line></order>";
    const rows = [{ id: "1", line: '[{"sku":"a"},{"sku":"b"}]' }];
    expect(await objects(`<orders>${order}</orders>`)).toEqual(rows);
    expect(await objects(`<r>${order}</r>`, { expectedColumns: ["id", "line"] })).toEqual(rows);
    await expect(xml(`<r>${order}</r>`)).rejects.toThrow("could be <order>, <line>; set row_tag");
    expect(await objects("<r><x><id>1</id><tag>a</tag><tag>b</tag></x></r>")).toEqual([{ id: "1", tag: '["a","b"]' }]);
  });

  test("plain values that repeat are records of one column", async () => {
    expect(await objects("<r><code>a</code><code>b</code></r>")).toEqual([{ code: "a" }, { code: "b" }]);
  });

  test("data beside the records is named in a warning", async () => {
    const { warnings } = await xml(`<r day="1"><title>Stock</title>${TWO}<extra><id>3</id></extra></r>`);
    expect(warnings).toEqual([expect.stringContaining("passed over r/@day, <title>, <extra>; set row_tag")]);
  });

  test("two kinds of record are refused until row_tag or the schema chooses", async () => {
    const content = `<r>${TWO}<p:other xmlns:p="u" k="1"/><p:other xmlns:p="u" k="2"/></r>`;
    await expect(xml(content)).rejects.toThrow("could be <thing>, <other>; set row_tag");
    expect(await objects(content, { expectedColumns: ["id", "name"] })).toEqual(ROWS);
    expect(await objects(content, { options: { row_tag: "p:other" } })).toEqual([{ k: "1" }, { k: "2" }]);
    await expect(xml(content, { options: { row_tag: "row" } })).rejects.toThrow(/"row" matches no element.*<thing>/);
  });

  test("a single element that looks like the records is not passed over", async () => {
    const content = `<r>${TWO}<other><id>3</id><name>c</name></other></r>`;
    await expect(xml(content, { expectedColumns: ["id", "name"] })).rejects.toThrow("could be <thing>, <other>");
  });

  test("row_tag takes the outermost elements of that name from every list", async () => {
    const content = '<r><old><x id="1"><x>inner</x></x></old><new><x id="2"/></new></r>';
    await expect(xml(`<r><old>${TWO}</old><new>${ONE}</new></r>`)).rejects.toThrow(
      "<thing> in <old>, <thing> in <new>",
    );
    expect(await objects(content, { options: { row_tag: "x" } })).toEqual([
      { id: "1", x: "inner" },
      { id: "2", x: null },
    ]);
  });

  test.each([
    "<r/>",
    '<things count="0">\n</things>',
    "<r><header><id>9</id></header><status>ok</status><things/></r>",
  ])("%s has no records", async (content) => {
    expect(await objects(content, { expectedColumns: ["id"] })).toEqual([]);
    expect(await objects(content, { options: { row_tag: "thing" } })).toEqual([]);
  });
});

describe("fields", () => {
  const fields = async (...records) => objects(`<r ${XSI}>${records.join("")}</r>`, { options: { row_tag: "x" } });

  test("text is decoded, and an empty or nil element is null", async () => {
    const record = '<x a="&lt;1&#10;"><b>K&#228;se <![CDATA[<&>]]><!-- c --> &#x1F600;</b><c/><d i:nil="true"/></x>';
    expect(await fields(record)).toEqual([{ a: "<1\n", b: "Käse <&> 😀", c: null, d: null }]);
  });

  test("the attributes of a value get columns of their own", async () => {
    const records = ['<x><price cur="EUR" i:type="xs:decimal">3</price></x>', "<x><price>4</price></x>"];
    expect(await fields(...records)).toEqual([
      { price: "3", price_cur: "EUR" },
      { price: "4", price_cur: null },
    ]);
  });

  test("names that clash keep their values apart", async () => {
    expect(await fields('<x id="1" xmlns:p="u">own<p:id>2</p:id><id>3</id></x>')).toEqual([
      { id_attribute: "1", x: "own", p_id: "2", id: "3" },
    ]);
  });

  test("text with elements inside is kept as markup", async () => {
    const markup = 'a &amp; <b class="c">bold</b> word';
    expect(await fields(`<x><note>${markup}</note></x>`)).toEqual([{ note: markup }]);
  });

  test("nested elements are structs, and repeated ones arrays", async () => {
    const record = '<x><to kind="home">\n <city>\n  Bern\n </city>\n</to><tel t="m">1</tel><tel>2</tel></x>';
    const { layouts, records } = await xml(`<r>${record}<x><to/></x></r>`);
    expect(layouts[0].columns.map(({ type }) => formatType(type))).toEqual([
      "struct<kind:string,city:string>",
      "array<struct<t:string,value:string>>",
    ]);
    expect(records).toEqual([
      ['{"kind":"home","city":"Bern"}', '[{"t":"m","value":"1"},{"t":null,"value":"2"}]'],
      [null, null],
    ]);
  });

  test("an element that repeats only in the last record is an array in every piece", async () => {
    const content = `<r>${"<x><tag>a</tag></x>".repeat(10_000)}<x><tag>b</tag><tag>c</tag></x></r>`;
    const { layouts, records } = await xml(content, { limits: { pieceBytes: 1000 }, access: "stream" });
    expect(layouts.length).toBeGreaterThan(1);
    expect(records).toEqual([...Array(10_000).fill(['["a"]']), ['["b","c"]']]);
  });

  test.each([
    ["ISO-8859-15", (text) => Buffer.from(text.replace("€", "\xa4"), "latin1")],
    ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
    ["utf-16", (text) => Buffer.from(text)],
    ["ISO-8859-1", (text) => Buffer.from(`\ufeff${text}`)],
  ])("a file that declares %s is read by its mark, or else its declaration", async (name, encode) => {
    const content = encode(`<?xml version="1.0" encoding="${name}"?><x><a>Öl €</a></x>`);
    expect(await objects(content, { chunkBytes: 7 })).toEqual([{ a: "Öl €" }]);
  });

  test("entities that the file defines as text are expanded", async () => {
    const doctype = '<!DOCTYPE x SYSTEM "x.dtd" [<!ENTITY a "A&#38;B"><!ENTITY b "&a; Ltd"><!ENTITY c SYSTEM "c">]>';
    expect(await objects(`${doctype}<x><name>&b;</name></x>`)).toEqual([{ name: "A&B Ltd" }]);
  });
});

describe("refusals", () => {
  const using = (entities) => `<!DOCTYPE r [${entities}]><r><x><a>&e;</a></x></r>`;
  const tenfold = [..."abcde"].map(
    (name, at) => `<!ENTITY ${name} "${(at ? `&${"abcde"[at - 1]};` : "ha").repeat(50)}">`,
  );

  test.each([
    ["is blank", "\n", /empty/],
    ["is cut short", "<r>\n<x><a>1</a></x>\n<x>", /line 3: the XML ends inside <x>/],
    ["closes the wrong tag", "<r>\n<x><a>1</x></r>", /line 2: .*<a> is closed/],
    ["has a bare ampersand", "<r>\n<x>A & B</x>\n</r>", /"&" at or after line 2/],
    ["has two roots", "<x/><x/>", /only one root/],
    ["uses an external entity", using('<!ENTITY e SYSTEM "other.txt">'), /&e; is an external entity/],
    ["uses an undefined entity", using(""), /does not define/],
    ["multiplies an entity", using(tenfold.join("")), /expands too far/],
    ["has an entity inside itself", using('<!ENTITY e "&e;">'), /expands too far/],
    ["nests without end", "<a>".repeat(1000), /limits.max_nesting/],
  ])("a file that %s is refused", async (_, content, message) => {
    await expect(xml(content)).rejects.toThrow(message);
  });

  test("limits are named when they are passed", async () => {
    const limits = { maxRecordBytes: 100 };
    await expect(xml(`<r><x><a>${"a".repeat(200)}</a></x></r>`, { limits })).rejects.toThrow(/max_record_size/);
    await expect(xml(`<r><!--${"a".repeat(300_000)}`, { limits })).rejects.toThrow(/max_record_size/);
    await expect(xml("<x><a>1</a><b>2</b></x>", { options: { max_columns: 1 } })).rejects.toThrow(/max_columns/);
  });
});
