import { createHash } from "node:crypto";

/** The form of the ids of batches and executions. */
export const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

/** A short, key-safe stand-in for any text. */
export function digest(...parts: string[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 32);
}

/** Reverses the order of hexadecimal text, such as a time-ordered id, so that a listing starts with the newest. */
export function inverted(hex: string): string {
  return hex.replace(/[0-9a-f]/g, (digit) => (15 - parseInt(digit, 16)).toString(16));
}

/** A page of a listing that runs from the newest to the oldest. */
export interface PageRequest {
  /** The id of the last item of the page before. */
  before?: string;
  limit?: number;
}
