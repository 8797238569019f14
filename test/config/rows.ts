import { InvalidConfig } from "../../src/config/issues.js";
import { parseResource } from "../../src/config/parse.js";

/** `"id integer; name string"` as `target_schema_columns`. */
export function columns(text: string) {
  const pairs = text.split(";").map((column) => column.trim().split(/ (.*)/));
  return { target_schema_columns: pairs.map(([column_name, data_type]) => ({ column_name, data_type })) };
}

export function params(source_extraction_params: object) {
  return { source_extraction_params };
}

export function merge(...keys: string[]) {
  return { target_write_mode: "merge", target_merge_keys: keys };
}

/** The resource shop/items with these fields. */
export function items(fields: object = {}, variables = {}) {
  return parseResource({ source_name: "shop", resource_name: "items", ...fields }, { file: "items.yaml", variables });
}

/** The flat-file row `orders` with these fields. */
export function orders(fields: object = {}, variables = {}) {
  const row = { config_id: "orders", source_file_path: "Files/orders/", ...fields };
  return parseResource(row, { file: "orders.yaml", variables });
}

/** What `work` is refused for, as `field: message`. */
export function refusals(work: () => unknown): string[] {
  try {
    work();
    return [];
  } catch (error) {
    if (!(error instanceof InvalidConfig)) throw error;
    return error.issues.map(({ field, message }) => `${field}: ${message}`);
  }
}
