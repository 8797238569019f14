import { LandfallError } from "../errors.js";

export interface TableName {
  schema: string;
  table: string;
}

const MAX_NAME_LENGTH = 128;

/** Quotes a schema, table or column name. */
export function identifier(name: string): string {
  if (name.length > MAX_NAME_LENGTH) {
    throw new LandfallError(
      "config",
      `the name ${name} is longer than the ${MAX_NAME_LENGTH} characters a warehouse allows`,
    );
  }
  return `[${name.replaceAll("]", "]]")}]`;
}

export function qualified({ schema, table }: TableName): string {
  return `${identifier(schema)}.${identifier(table)}`;
}

/** Quotes text. A warehouse's collation is UTF-8, so it needs no `N` before it. */
export function literal(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** Quotes a URL for `COPY INTO`, which would otherwise take a `*` in it for a wildcard. */
export function location(url: string): string {
  return literal(url.replaceAll("*", "\\*"));
}

/** An instant, given in epoch milliseconds, in UTC. */
export function timestampLiteral(epochMs: number): string {
  return `CAST('${new Date(epochMs).toISOString().slice(0, -1)}' AS datetime2(6))`;
}
