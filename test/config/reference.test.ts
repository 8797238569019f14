import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { jsonSchemas } from "../../src/config/json-schema.js";

const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");

function fieldsIn(schema): { name: string; description?: string }[] {
  if (typeof schema !== "object" || schema === null) return [];
  const own = Object.entries(schema.properties ?? {}).map(([name, { description }]) => ({ name, description }));
  return [...own, ...Object.values(schema).flatMap(fieldsIn)];
}

const fields = fieldsIn(jsonSchemas());

test.each(Object.entries(jsonSchemas()))("schema/%s is current (node scripts/json-schema.js)", (name, schema) => {
  expect(JSON.parse(read(`schema/${name}`))).toEqual(schema);
});

test("every field has one line of description", () => {
  expect(fields.length).toBeGreaterThan(200);
  expect(fields.filter(({ description }) => !/^.+\.$/.test(description ?? ""))).toEqual([]);
});

test("docs/configuration.md has a row for every field, with the default that its description gives", () => {
  const rows = read("docs/configuration.md")
    .split("\n")
    .map((line) => line.split("|").map((cell) => cell.trim()));
  const missing = fields.filter(({ name, description }) => {
    const byDefault = / Default: (.*)\.$/.exec(description)?.[1] ?? "required";
    return !rows.some(([, field, cell]) => field === `\`${name}\`` && cell === byDefault);
  });
  expect(missing).toEqual([]);
});
