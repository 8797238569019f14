import { posix } from "node:path";
import type { Resource } from "../config/resource.js";
import { concerns } from "../extract/discovery.js";
import type { Runtime } from "../runtime.js";
import { announced } from "../state/deliveries.js";
import { Ledger } from "../state/ledger.js";
import { pathBelow } from "../storage/azure-location.js";
import { joinPath, type FileInfo, type Storage } from "../storage/storage.js";
import { newRun, resourceFlow } from "./resource-flow.js";
import { configuredResources } from "./resources.js";
import { runStep } from "./steps.js";
import type { StorageEvent } from "./storage-events.js";

/**
 * Extracts what an event has brought, and resolves to the sources that now need an execution. The event only says
 * where to look and what is complete, so it may come late, twice or never.
 */
export async function receiveEvent(runtime: Runtime, event: StorageEvent, executionId: string): Promise<string[]> {
  const sources = new Set<string>();
  for (const { resource } of await configuredResources(runtime)) {
    if (!resource?.active || resource.schedule !== undefined) continue;
    // A lakehouse that cannot be found has sent no event, and must not stop those of the others. The sweep reports it.
    const storage = await runtime.lake.open(resource.extraction.inbound).catch(() => undefined);
    if (!storage) continue;
    const files = await (event.kind === "file" ? completeFile : filesInFolder)(storage, resource, event);
    if (!files) continue;
    const ledger = new Ledger(runtime.store, resource);
    await ledger.write(worthAnnouncing(resource, event, files).map((file) => announced.add(file)));
    const isDone = await extractOnce(runtime, resource, executionId);
    // The queue is read even when nothing was extracted: an earlier try may have died before it woke the load.
    if (!isDone || (await ledger.queue(1)).length > 0) sources.add(resource.source);
  }
  return [...sources];
}

/** The file, if it is still the version that the event completed. Undefined when it is not the resource's. */
async function completeFile(storage: Storage, { extraction }: Resource, { url, version }: StorageEvent) {
  const path = pathBelow(storage.locate(extraction.inbound.path), url);
  if (path === undefined || !concerns(extraction, path)) return undefined;
  const file = await storage.stat(joinPath(extraction.inbound.path, path));
  return file && (version === undefined || unquoted(version) === unquoted(file.version)) ? [{ ...file, path }] : [];
}

/** The files of a renamed folder have no events of their own. It may be in the inbound folder, or hold it. */
async function filesInFolder(storage: Storage, { extraction }: Resource, { url }: StorageEvent) {
  const inbound = extraction.inbound.path;
  const isOrHoldsInbound = pathBelow(url, storage.locate(joinPath(inbound, "file"))) !== undefined;
  const folder = isOrHoldsInbound ? "" : pathBelow(storage.locate(inbound), url);
  if (folder === undefined) return undefined;
  return (await storage.list(joinPath(inbound, folder), { recursive: true }))
    .map((file) => ({ ...file, path: posix.relative(`/${inbound}`, `/${file.path}`) }))
    .filter(({ path }) => concerns(extraction, path));
}

/** Where there are control files, they say what is complete. An empty file may be a later upload's placeholder. */
function worthAnnouncing({ extraction }: Resource, { kind, version }: StorageEvent, files: FileInfo[]): FileInfo[] {
  if (extraction.controlFilePattern !== undefined) return [];
  return kind === "file" && version !== undefined ? files : files.filter(({ size }) => size > 0);
}

/** Runs and logs the resource's extraction, but waits for nothing. Resolves false if it leaves some for later. */
async function extractOnce(runtime: Runtime, { source, name, executionGroup }: Resource, executionId: string) {
  const request = { executionId, trigger: "arrival", filter: {}, phase: "extract" } as const;
  const flow = resourceFlow(newRun({ source, name, group: executionGroup }, request, 0));
  let extractions = 0;
  let next = flow.next();
  while (!next.done) {
    const effect = next.value;
    if (effect.kind !== "step" || (effect.name === "extract" && ++extractions > 1)) return false;
    next = flow.next(await runStep(runtime, effect.name, effect.input));
  }
  return next.value.readyAt === undefined;
}

function unquoted(etag: string): string {
  return etag.replaceAll('"', "");
}
