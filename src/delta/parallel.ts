import pLimit from "p-limit";

const STORAGE_CALLS = 8;

/** Makes a few storage calls at a time. After a failure it starts no more, and throws once none is still running. */
export async function inParallel<T, R>(items: readonly T[], call: (item: T) => Promise<R>): Promise<R[]> {
  const limit = pLimit(STORAGE_CALLS);
  const results: R[] = [];
  const failures: unknown[] = [];
  const attempt = async (item: T, index: number) => {
    if (failures.length === 0) results[index] = await call(item);
  };
  await Promise.all(
    items.map((item, index) => limit(() => attempt(item, index).catch((error) => failures.push(error)))),
  );
  if (failures.length > 0) throw failures[0];
  return results;
}
