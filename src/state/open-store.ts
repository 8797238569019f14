import type { AzureAccess } from "../storage/azure-access.js";
import { isUrl } from "../storage/azure-location.js";
import type { Store } from "./store.js";

/** Opens the SQLite file at a path, creating it if need be, or the Table Storage table at a URL. */
export async function openStore(location: string, access: AzureAccess = {}): Promise<Store> {
  if (isUrl(location)) return (await import("./table-store.js")).TableStore.open(location, access);
  return (await import("./sqlite-store.js")).SqliteStore.open(location);
}
