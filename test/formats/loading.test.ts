import { expect, test } from "vitest";
import { LENIENT, TestProject } from "../support/project.js";

test("a JSON number keeps its decimal point beside text, even where the comma is the decimal mark", async () => {
  const params = { source_extraction_params: { decimal_separator: ",", null_value: "n/a" } };
  const project = new TestProject().resource("price decimal(10,3)", { ...LENIENT, ...params });
  await project.load("a.jsonl", '{"price":1.234}\n{"price":"n/a"}\n');
  expect(await project.items("price")).toEqual(["1.234", "NULL"]);
});
