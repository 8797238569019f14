import { expect, test } from "vitest";
import { verifyResource } from "../../src/rules/verify.js";
import { columns, items, orders, params } from "../config/rows.js";
import { withSession } from "../support/scratch.js";

const fieldsAtFault = async (resource, open = withSession) =>
  (await verifyResource(open, resource, "a.yaml")).map(({ field }) => field);
const conditions = (...texts: string[]) => ({ validation_rules: texts.map((condition) => ({ condition })) });
const noEngine = () => Promise.reject(new Error("the engine was opened"));

test("date patterns are checked without the engine", async () => {
  const resource = items({
    target_schema_columns: [
      { column_name: "price", data_type: "double", format: "#.##0,00" },
      { column_name: "day", data_type: "date", format: "%d/%m/%Y" },
    ],
    ...params({ date_format: "dd/MM/yyyy", timestamp_format: "yyyy-MM-dd 'T" }),
    data_validation_rules: { required_columns: ["day"] },
  });
  expect(await fieldsAtFault(resource, noEngine)).toEqual([
    "source_extraction_params.timestamp_format",
    "target_schema_columns[1].format",
  ]);
});

test("a flat-file row's issue has the row's own field name", async () => {
  expect(await fieldsAtFault(orders({ date_format: "%d" }), noEngine)).toEqual(["date_format"]);
});

test("conditions bind to declared, file name and custom columns, and every faulty one is reported", async () => {
  const resource = items({
    ...columns("qty integer"),
    ...params({ filename_metadata: [{ name: "sent", regex: "(\\d+)", type: "date" }] }),
    custom_metadata: { cap: 10 },
    ...conditions("qty > cap and sent > current_date", "price > 1", "sent > 5"),
  });
  expect(await fieldsAtFault(resource)).toEqual(["validation_rules[1].condition", "validation_rules[2].condition"]);
});

test("without declared columns, rules are checked as far as they can be", async () => {
  const resource = items({
    data_validation_rules: {
      value_ranges: { a: { min: "low" }, b: { max: 1 } },
      regex_patterns: { a: "(?<!x)y", b: "^y" },
      custom_rules: [{ condition: "anything > 1" }, { condition: "a >" }],
    },
    ...conditions("exists (from read_text('package.json'))"),
  });
  expect(await fieldsAtFault(resource)).toEqual([
    "data_validation_rules.value_ranges.a",
    "data_validation_rules.regex_patterns.a",
    "data_validation_rules.custom_rules[1].condition",
    "validation_rules[0].condition",
  ]);
});
