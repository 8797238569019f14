import { LandfallError } from "../errors.js";
import { STORE_LIMITS, type Change, type KeyRange } from "./store.js";

/** A change with its value as JSON text; `json` is absent for a delete. */
export interface EncodedChange {
  key: string;
  json?: string;
  expect?: string | null;
}

/** Serialises a commit, refusing one that breaks `STORE_LIMITS`. */
export function encodeChanges(partition: string, changes: Change[]): EncodedChange[] {
  const encoded = changes.map((change): EncodedChange => {
    const { expect } = change;
    return "put" in change
      ? { key: change.put, json: JSON.stringify(change.value ?? null), expect }
      : { key: change.delete, expect };
  });
  const keys = encoded.map(({ key }) => key);
  const sizes = encoded.map(({ json }) => Buffer.byteLength(json ?? ""));
  const badKey = [partition, ...keys].find((key) => !isKey(key));

  if (badKey !== undefined) refuse(`"${badKey}" cannot be a key`);
  if (keys.length > STORE_LIMITS.changes) refuse(`a commit holds at most ${STORE_LIMITS.changes} changes`);
  if (new Set(keys).size < keys.length) refuse("a commit changes each key at most once");
  if (Math.max(...sizes) > STORE_LIMITS.valueBytes) refuse(`a value is at most ${STORE_LIMITS.valueBytes} bytes`);
  if (sizes.reduce((a, b) => a + b, 0) > STORE_LIMITS.commitBytes) {
    refuse(`a commit is at most ${STORE_LIMITS.commitBytes} bytes`);
  }
  return encoded;
}

/** The keys of a range as an interval: `from` is in it and `below` is not. */
export function keyBounds({ prefix, after }: KeyRange): { from: string; below: string } {
  // Space is the lowest character of a key, and "¡" is the first printable one above them all.
  const next = after === undefined ? "" : `${after} `;
  return { from: next > prefix ? next : prefix, below: `${prefix}¡` };
}

export function isKey(key: string): boolean {
  return key.length <= STORE_LIMITS.keyLength && /^[ -~]+$/.test(key) && !/[/\\#?]/.test(key);
}

function refuse(reason: string): never {
  throw new LandfallError("limit", `the state store refused a write: ${reason}`);
}
