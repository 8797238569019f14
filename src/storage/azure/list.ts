import type { BlobItem } from "@azure/storage-blob";
import { kindOf, type BlobKind, type Container } from "./container.js";
import { ifStatus } from "./service.js";

export interface Listed {
  /** Below the listed folder. */
  path: string;
  kind: BlobKind;
  properties: BlobItem["properties"];
}

export interface Listing {
  blobs: Listed[];
  /** Only without `recursive`. */
  folders: string[];
}

interface Page {
  segment: { blobItems: BlobItem[]; blobPrefixes?: { name: string }[] };
  continuationToken?: string;
}

/** Everything in a folder, in no stated order. `startFrom` is a hint: blobs before it may be left out. */
export async function listFolder(
  container: Container,
  folder: string,
  { recursive, startFrom }: { recursive: boolean; startFrom?: string },
): Promise<Listing> {
  const prefix = folder === "" ? "" : `${folder}/`;
  // OneLake can answer `startFrom` with nothing at all, and is not known to report copies.
  const isOneLake = container.account.kind === "onelake";
  const options = {
    prefix,
    includeMetadata: true,
    includeCopy: !isOneLake,
    startFrom: startFrom && !isOneLake ? prefix + startFrom : undefined,
  };

  const listing: Listing = { blobs: [], folders: [] };
  let continuationToken: string | undefined;
  do {
    const page = await container.send("list", folder, (_, abortSignal) => {
      const blobs = recursive
        ? container.client.listBlobsFlat({ ...options, abortSignal })
        : container.client.listBlobsByHierarchy("/", { ...options, abortSignal });
      return first<Page>(blobs.byPage({ continuationToken })).catch(ifStatus([404], undefined));
    });
    for (const blob of page?.segment.blobItems ?? []) listing.blobs.push(describe(blob, prefix));
    for (const { name } of page?.segment.blobPrefixes ?? []) listing.folders.push(name.slice(prefix.length, -1));
    continuationToken = page?.continuationToken;
  } while (continuationToken);
  return listing;
}

function describe({ name, metadata, properties }: BlobItem, prefix: string): Listed {
  // Tools mark a folder in a flat account with a name that ends in a slash. The SDK passes `ResourceType` on untyped.
  const isDirectory = name.endsWith("/") || ("ResourceType" in properties && properties.ResourceType === "directory");
  const kind = isDirectory ? "directory" : kindOf({ metadata, copyStatus: properties.copyStatus });
  return { path: name.slice(prefix.length), kind, properties };
}

async function first<T>(pages: AsyncIterable<T>): Promise<T | undefined> {
  for await (const page of pages) return page;
  return undefined;
}
