import { expect, test } from "vitest";
import { loadColumn, outcomes, REFUSED, refusing, typed } from "./load-column.js";

test("numbers keep their digits at any depth, bare or in strings", async () => {
  const cases = {
    '[{"n":12345678901234567890123.10},{"n":"1e2"},{"n":null},null,{}]':
      "[{'n': 12345678901234567890123.10}, {'n': 100.00}, {'n': NULL}, NULL, {'n': NULL}]",
    "[]": "[]",
  };
  expect(await outcomes("array<struct<n:decimal(38,2)>>", cases)).toEqual(cases);
});

test("a string leaf keeps the text of whatever it is given", async () => {
  const text = String.raw`[1.10, "a \"1\" \\", " b ", "", "null", true, {"x":1.10,"y":"2"}, null]`;
  const { values } = await loadColumn("array<string>", [text]);
  expect(values).toEqual([String.raw`[1.10, 'a "1" \\', ' b ', '', 'null', true, '{"x":1.10,"y":"2"}', NULL]`]);
});

test("one bad leaf refuses the value and is named by its path", async () => {
  const { problems } = await loadColumn("struct<id:int,lines:array<struct<day:date>>>", [
    '{"id":1.5}',
    '{"lines":[{"day":"2024-01-31"},{"day":"03/04/2024"}]}',
    '{"lines":{"day":"2024-01-31"}}',
    '{"id":1,"note":"x"}',
    '{"id":1,"ID":2}',
    '{"id":1',
    "[1]",
  ]);
  expect(problems).toEqual([
    'at id, "1.5" is not an integer',
    'at lines[].day, "03/04/2024" could be March or April; set date_format',
    'at lines, "{"day":"2024-01-31"}" is not a JSON array',
    '"note" is a field that the type lacks',
    '"ID" repeats a field',
    '"{"id":1" is not a JSON object',
    '"[1]" is not a JSON object',
  ]);
});

test("fields bind by exact name, then by loose name", async () => {
  const cases = {
    '{"Order ID":1,"a-b":2,"a_b":3,"unused":null}': "{'order_id': 1, 'a_b': 3, 'a-b': 2}",
    ' { "order_id" : 4 } ': "{'order_id': 4, 'a_b': NULL, 'a-b': NULL}",
    '{"a b":1}': REFUSED,
  };
  expect(await outcomes("struct<order_id:int,a_b:int,`a-b`:int>", cases)).toEqual(cases);
});

test("a map's keys are cast too, and must stay distinct", async () => {
  const cases = {
    '{"1":[true],"2":null}': "{1=[true], 2=NULL}",
    "{}": "{}",
    ...refusing('{"1":[],"01":[]}', '{"x":[]}', '{"":[]}', "[]"),
  };
  expect(await outcomes("map<int,array<boolean>>", cases)).toEqual(cases);
});

test("the leaves of a typed file are canonical, whatever the settings", async () => {
  const type = "struct<b:binary,d:double,t:timestamp,day:date>";
  const text = '{"b":"aGk=","d":"NaN","t":"2024-01-15T10:00:00Z","day":"2024-03-04"}';
  const { values } = await loadColumn(type, [text], { origin: typed(type), dateFormat: "yyyy-dd-MM" });
  expect(values).toEqual(["{'b': hi, 'd': nan, 't': '2024-01-15 10:00:00+00', 'day': 2024-03-04}"]);
});

test("decimal_separator governs numbers in strings, never bare ones", async () => {
  const { values } = await loadColumn("array<double>", ['[1.250,"1.250","2,5"," "]'], { decimalSeparator: "," });
  expect(values).toEqual(["[1.25, 1250.0, 2.5, NULL]"]);
});

test("rounding inside a nested value is reported", async () => {
  const { rounded } = await loadColumn("map<string,struct<p:array<decimal(5,1)>>>", [
    '{"a":{"p":[1,1.25]}}',
    '{"a":{"p":[1.20]}}',
  ]);
  expect(rounded).toEqual([true, false]);
});

test("only in XML does a lone or wrapped element stand for an array", async () => {
  const xml = { origin: { xml: true } };
  const cases = { "7": "[7]", '["7","8"]': "[7, 8]", '{"n":["7","8"]}': "[7, 8]", '{"n":"7"}': "[7]" };
  expect(await outcomes("array<int>", cases, xml)).toEqual(cases);
  const structs = { '{"n":"7"}': "[{'n': 7}]", '{"line":{"n":"7"}}': "[{'n': 7}]" };
  expect(await outcomes("array<struct<n:int>>", structs, xml)).toEqual(structs);
  expect((await loadColumn("array<int>", ["7"])).values).toEqual([REFUSED]);
});
