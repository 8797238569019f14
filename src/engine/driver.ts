// For `await import()`: once a CommonJS package is bundled, importing it dynamically gives no named exports.
export { DuckDBInstance, ResultReturnType } from "@duckdb/node-api";
