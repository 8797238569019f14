import { inverted, type PageRequest } from "./keys.js";
import { Partition } from "./partition.js";
import type { Execution } from "./records.js";
import type { Store } from "./store.js";

/** The record of executions, newest first, with an index of those that have not ended. */
export class Executions {
  private readonly partition: Partition;

  constructor(store: Store) {
    this.partition = new Partition(store, "executions");
  }

  get(id: string): Promise<Execution | undefined> {
    return this.partition.get(key(id));
  }

  list(page?: PageRequest): Promise<Execution[]> {
    return this.partition.newest("execution:", page);
  }

  unfinished(): Promise<string[]> {
    return this.partition.list("unfinished:");
  }

  /** Stores what `change` makes of the record. Returning undefined leaves it alone. */
  update(id: string, change: (current: Execution | undefined) => Execution | undefined): Promise<void> {
    return this.partition.update<Execution, void>(key(id), (current) => {
      const value = change(current);
      const index = `unfinished:${id}`;
      const also = [value?.endedAt === undefined ? { put: index, value: id } : { delete: index }];
      return { value, also, result: undefined };
    });
  }

  forget(ids: string[]): Promise<void> {
    return this.partition.write(ids.map((id) => ({ delete: key(id) })));
  }
}

function key(id: string): string {
  return `execution:${inverted(id)}`;
}
