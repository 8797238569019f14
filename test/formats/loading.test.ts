import { expect, test } from "vitest";
import { LENIENT, TestProject } from "../support/project.js";

test("a JSON number keeps its decimal point beside text, even where the comma is the decimal mark", async () => {
  const params = { source_extraction_params: { decimal_separator: ",", null_value: "n/a" } };
  const project = new TestProject().resource("price decimal(10,3)", { ...LENIENT, ...params });
  await project.load("a.jsonl", '{"price":1.234}\n{"price":"n/a"}\n');
  expect(await project.items("price")).toEqual(["1.234", "NULL"]);
});

test.each(["x ", " x", '"x "', '"\tx"', "x\u00a0", "\u3000x", '"x\n"'])(
  "%j is trimmed when it is the only padded value of a CSV",
  async (padded) => {
    const project = new TestProject().resource("id integer; name string");
    await project.load("a.csv", `id,name\n1,à\n2,""\n3,${padded}\n`);
    expect(await project.items("id, name")).toEqual(["1|à", "2|NULL", "3|x"]);
  },
);
