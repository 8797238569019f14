import { expect, test } from "vitest";
import { columns, TestProject } from "../support/project.js";
import { openApi } from "./api.js";

const ITEMS = "/api/resources/shop/items";

test("a resource that is written over HTTP loads files, and can be removed", async () => {
  const p = new TestProject();
  const { call, get, load } = await openApi(p);
  const row = { source_name: "shop", resource_name: "items", target_schema_columns: columns("id integer") };

  const created = await call("POST", "/api/resources", row);
  expect([created.status, created.headers.get("location")]).toEqual([201, ITEMS]);
  expect((await call("POST", "/api/resources", row)).status).toBe(409);
  expect((await get("/api/resources")).resources).toMatchObject([{ config: row, file: null }]);
  await load("a.csv", "id\n7\n");
  expect(await p.items("id")).toEqual(["7"]);

  expect((await call("DELETE", ITEMS)).status).toBe(204);
  expect((await call("GET", ITEMS)).status).toBe(404);
});

test("an edit outranks the resource's file until it is deleted", async () => {
  const { call, get } = await openApi(new TestProject().resource("id integer"));
  expect((await call("DELETE", ITEMS)).body.error.message).toContain("comes from resources/shop_items.json");

  expect((await call("PUT", ITEMS, { execution_group: 3 })).status).toBe(200);
  expect(await get(ITEMS)).toMatchObject({ config: { resource_name: "items", execution_group: 3 }, file: null });
  await call("DELETE", ITEMS);
  expect((await get(ITEMS)).file).toBe("resources/shop_items.json");
});

const withRule = (condition: string) => ({
  target_schema_columns: columns("id integer"),
  data_validation_rules: { custom_rules: [{ name: "rule", condition }] },
});

test.each([
  ["target_write_mode", { target_write_mode: "upsert" }],
  ["resource_name", { resource_name: "orders" }],
  ["custom_metadata", `{"custom_metadata": ${"[".repeat(2000)}${"]".repeat(2000)}}`],
  ["inbound_path", { inbound_path: "../resources" }],
  ["extract_path", { extract_path: "Files/../../resources" }],
  ["quarantine_path", { quarantine_path: "..\\resources" }],
  ["target_table", { target_table: "../../../resources" }],
  ["source_connection_params.lakehouse_name", { source_connection_params: { lakehouse_name: ".." } }],
  ["data_validation_rules.custom_rules[0].condition", withRule("id in (from read_text('landfall.yaml'))")],
])("a row with a bad %s gets 400 naming it, and changes nothing", async (field, row) => {
  const { call, get } = await openApi(new TestProject().resource("id integer"));
  const before = await get(ITEMS);
  const { status, body } = await call("PUT", ITEMS, row);
  expect([status, body.error.context.issues?.[0].field]).toEqual([400, field]);
  expect(await get(ITEMS)).toEqual(before);
});

test("an absolute inbound path does not reach the folder of that name outside the lake", async () => {
  const p = new TestProject().resource("id integer");
  const outside = new TestProject().drop("a.csv", "id\n1\n");
  const { call, follow } = await openApi(p);
  await call("PUT", ITEMS, { inbound_path: `${outside.lake}/Files/landing/shop/items` });
  expect(await follow("/api/executions")).toMatchObject({ no_data: 1 });
  expect(outside.files("Files/landing")).toEqual(["a.csv"]);
});

test("while resources/ has a mistake, the overview says so and nothing starts", async () => {
  const p = new TestProject().resource("id integer");
  const { call, get } = await openApi(p);
  p.resource("id integr");

  const { config_error, resources } = await get("/api/overview");
  expect(config_error.message).toContain("resources/shop_items.json: target_schema_columns[0].data_type");
  expect(resources).toHaveLength(1);
  expect((await call("POST", "/api/executions")).status).toBe(409);
  p.resource("id long");
  expect((await get("/api/overview")).config_error).toBeNull();
});
