/** A stored JSON value, with the version that a conditional change must quote. */
export interface Entry<T> {
  key: string;
  value: T;
  version: string;
}

export type Change =
  /** `expect` is the version to replace, or null for "must not exist". Without it the write is unconditional. */
  | { put: string; value: unknown; expect?: string | null }
  /** Without `expect`, deleting an absent key succeeds. */
  | { delete: string; expect?: string };

export interface KeyRange {
  prefix: string;
  /** Only keys that sort after this one. */
  after?: string;
  limit?: number;
}

/** Table Storage's limits, which every implementation enforces so that what works on a laptop works on Azure. */
export const STORE_LIMITS = { changes: 100, keyLength: 400, valueBytes: 450_000, commitBytes: 2_000_000 };

/**
 * A keyed store with compare-and-swap. Partitions and keys are printable ASCII without `/ \ # ?`, and sort by code.
 * A call that throws may still have taken effect.
 */
export interface Store {
  get<T>(partition: string, key: string): Promise<Entry<T> | undefined>;

  /** In key order. */
  list<T>(partition: string, range: KeyRange): Promise<Entry<T>[]>;

  /** Applies all the changes or none, each to a different key. Resolves false when an `expect` does not hold. */
  commit(partition: string, changes: Change[]): Promise<boolean>;

  close(): Promise<void>;
}
