import type { DuckDBType } from "@duckdb/node-api";
import { field, type DataType, type PrimitiveType } from "../data-type.js";

/** By DuckDB's name for the type. */
const PRIMITIVES: Record<string, PrimitiveType> = {
  BOOLEAN: "boolean",
  TINYINT: "byte",
  SMALLINT: "short",
  INTEGER: "integer",
  BIGINT: "long",
  UTINYINT: integerType(8, false),
  USMALLINT: integerType(16, false),
  UINTEGER: integerType(32, false),
  UBIGINT: integerType(64, false),
  FLOAT: "float",
  DOUBLE: "double",
  BLOB: "binary",
  DATE: "date",
  "TIMESTAMP WITH TIME ZONE": "timestamp",
  TIMESTAMP: "timestamp_ntz",
  TIMESTAMP_S: "timestamp_ntz",
  TIMESTAMP_MS: "timestamp_ntz",
  TIMESTAMP_NS: "timestamp_ntz",
};

/** The table type for a column of a DuckDB result; `string` where there is no other. */
export function dataTypeOf(type: DuckDBType): DataType {
  if ("keyType" in type) {
    const [keyType, valueType] = [dataTypeOf(type.keyType), dataTypeOf(type.valueType)];
    return { type: "map", keyType, valueType, valueContainsNull: true };
  }
  if ("valueType" in type) return { type: "array", elementType: dataTypeOf(type.valueType), containsNull: true };
  if ("entryTypes" in type) {
    const fields = type.entryTypes.map((entry, index) => field(type.entryNames[index] ?? "", dataTypeOf(entry)));
    return { type: "struct", fields };
  }
  return "scale" in type ? decimalType(type.width, type.scale) : (PRIMITIVES[type.toString()] ?? "string");
}

/** The narrowest table type that holds every integer of this width. Tables have no unsigned types, so those widen. */
export function integerType(bits: number, signed: boolean): PrimitiveType {
  const needed = signed ? bits : bits + 1;
  if (needed <= 8) return "byte";
  if (needed <= 16) return "short";
  if (needed <= 32) return "integer";
  return needed <= 64 ? "long" : "decimal(20,0)";
}

/** A decimal too wide for a table keeps its digits as a string. A negative scale stands for trailing zeros. */
export function decimalType(precision: number, scale: number): PrimitiveType {
  const digits = Math.max(precision - Math.min(scale, 0), scale);
  return digits > 38 ? "string" : `decimal(${digits},${Math.max(scale, 0)})`;
}
