import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import type { AddressInfo } from "node:net";
import { posix } from "node:path";
import { buffer } from "node:stream/consumers";
import { vi } from "vitest";

const TOKEN = "a-token-that-only-the-fake-accepts";
const PAGE_SIZE = 3;

export const fakeCredential = { getToken: async () => ({ token: TOKEN, expiresOnTimestamp: Date.now() + 3600_000 }) };

interface Item {
  /** Absent for a directory. */
  bytes?: Buffer;
  etag: string;
  metadata: Record<string, string>;
  copyStatus?: string;
}

interface Reply {
  status: number;
  headers?: Record<string, string | number | undefined>;
  body?: Buffer | string;
}

/**
 * What Azurite lacks: an account with a hierarchical namespace, written from the REST reference. It has one container,
 * `lake`, real directories, DFS renames and short pages, and it accepts only `fakeCredential`.
 */
export async function startDfsFake() {
  const account = new Account();
  const server = http.createServer(async (request, response) => {
    const { status, headers = {}, body } = account.answer(request, await buffer(request));
    const present = Object.entries(headers).filter(([, value]) => value !== undefined);
    response.writeHead(status, Object.fromEntries(present)).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  // The SDKs send tokens over TLS only, and Node cannot make a certificate.
  const plainHttp = vi.spyOn(https, "request").mockImplementation(((options, onResponse) => {
    if (options.hostname !== "127.0.0.1") throw new Error(`a test tried to reach ${options.hostname}`);
    return http.request({ ...options, agent: undefined }, onResponse);
  }) as typeof https.request);

  return {
    url: `https://127.0.0.1:${(server.address() as AddressInfo).port}/account`,
    /** By path in the container. */
    items: account.items,
    async stop() {
      plainHttp.mockRestore();
      server.close().closeAllConnections();
    },
  };
}

class Account {
  readonly items = new Map<string, Item>();
  private readonly blocks = new Map<string, Buffer>();
  private etags = 0;

  answer({ method, url = "", headers }: http.IncomingMessage, body: Buffer): Reply {
    const { pathname, searchParams: query } = new URL(url, "http://127.0.0.1");
    const { container, path } = resolve(pathname);
    const item = this.items.get(path);
    if (headers.authorization !== `Bearer ${TOKEN}`) return refusal(403, "AuthorizationPermissionMismatch");
    if (container !== "lake") return refusal(404, "ContainerNotFound");
    if (query.get("comp") === "list") return this.list(query);
    if (method === "PUT") return this.put(path, query, headers as Record<string, string>, body);

    if (!item) return refusal(404, "BlobNotFound");
    if ((headers["if-match"] ?? item.etag) !== item.etag) return refusal(412, "ConditionNotMet");
    if (method !== "DELETE") return read(item, headers["x-ms-range"] as string | undefined);
    if ([...this.items.keys()].some((key) => key.startsWith(`${path}/`))) return refusal(409, "DirectoryIsNotEmpty");
    this.items.delete(path);
    return { status: 202 };
  }

  private put(path: string, query: URLSearchParams, headers: Record<string, string>, body: Buffer): Reply {
    const isDfs = query.has("resource") || query.has("mode");
    if (headers["if-none-match"] === "*" && this.items.has(path)) {
      return refusal(409, isDfs ? "PathAlreadyExists" : "BlobAlreadyExists", isDfs);
    }
    if (query.has("mode")) return this.rename(headers["x-ms-rename-source"], headers["x-ms-source-if-match"], path);
    if (query.has("resource")) return this.create(path);
    if (query.get("comp") === "block") {
      this.blocks.set(query.get("blockid")!, body);
      return { status: 201 };
    }

    const pairs = Object.entries(headers).filter(([name]) => name.startsWith("x-ms-meta-"));
    const metadata = Object.fromEntries(pairs.map(([name, value]) => [name.slice("x-ms-meta-".length), value]));
    if (headers["x-ms-copy-source"]) {
      const source = this.items.get(resolve(new URL(headers["x-ms-copy-source"]).pathname).path);
      if (source?.etag !== headers["x-ms-source-if-match"]) return refusal(412, "SourceConditionNotMet");
      this.create(path, { bytes: source.bytes, metadata, copyStatus: "success" });
      // As Azure may, it answers before it knows how the copy ends.
      return { status: 202, headers: { "x-ms-copy-status": "pending", "x-ms-copy-id": "1" } };
    }
    if (query.get("comp") !== "blocklist") return this.create(path, { bytes: body, metadata });
    const blocks = [...body.toString().matchAll(/<Latest>(.*?)</g)].map(([, id]) => this.blocks.get(id)!);
    return this.create(path, { bytes: Buffer.concat(blocks), metadata });
  }

  private create(path: string, file?: Omit<Item, "etag">): Reply {
    if (path.includes("/") && !this.items.has(posix.dirname(path))) this.create(posix.dirname(path));
    this.items.set(path, { metadata: { hdi_isfolder: "true" }, ...file, etag: `"0x${++this.etags}"` });
    return { status: 201 };
  }

  /** Like the real one, it overwrites unless told not to, keeps the ETag, and makes no parent directory. */
  private rename(sourceUrl: string, etag: string | undefined, to: string): Reply {
    const from = resolve(sourceUrl).path;
    const source = this.items.get(from);
    if (!source) return refusal(404, "SourcePathNotFound", true);
    if ((etag ?? source.etag) !== source.etag) return refusal(412, "SourceConditionNotMet", true);
    if (to.includes("/") && !this.items.has(posix.dirname(to))) {
      return refusal(404, "RenameDestinationParentPathNotFound", true);
    }
    this.items.set(to, source).delete(from);
    return { status: 201 };
  }

  private list(query: URLSearchParams): Reply {
    const prefix = query.get("prefix") ?? "";
    const isShallow = query.has("delimiter");
    const entries = [...this.items]
      .filter(([path]) => path.startsWith(prefix) && !(isShallow && path.includes("/", prefix.length)))
      .filter(([path]) => path >= (query.get("startFrom") ?? ""))
      .sort(([a], [b]) => (a.replaceAll("/", "\0") < b.replaceAll("/", "\0") ? -1 : 1));
    const start = Number(query.get("marker"));
    const next = start + PAGE_SIZE < entries.length ? start + PAGE_SIZE : "";

    const page = entries.slice(start, start + PAGE_SIZE).map(([path, { bytes, etag, metadata, copyStatus }]) => {
      const name = path.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
      if (!bytes && isShallow) return tags({ BlobPrefix: tags({ Name: `${name}/` }) });
      const Properties = tags({
        "Last-Modified": MODIFIED,
        Etag: etag.slice(1, -1),
        "Content-Length": bytes?.length ?? 0,
        ResourceType: bytes ? "file" : "directory",
        ...(copyStatus && query.get("include")?.includes("copy") && { CopyStatus: copyStatus }),
      });
      return tags({ Blob: tags({ Name: name, Properties, Metadata: tags(metadata) }) });
    });
    const body = tags({ EnumerationResults: tags({ Blobs: page.join(""), NextMarker: next }) });
    return { status: 200, headers: { "content-type": "application/xml" }, body };
  }
}

const MODIFIED = new Date().toUTCString();

function read({ bytes, etag, metadata, copyStatus }: Item, range?: string): Reply {
  const all = bytes ?? Buffer.alloc(0);
  const [first = 0, last = all.length] = range?.match(/\d+/g)?.map(Number) ?? [];
  if (range && first >= all.length) return refusal(416, "InvalidRange");
  const body = all.subarray(first, last + 1);
  const headers = {
    etag,
    "last-modified": MODIFIED,
    "content-length": body.length,
    "content-range": range && `bytes ${first}-${first + body.length - 1}/${all.length}`,
    "x-ms-resource-type": bytes ? "file" : "directory",
    "x-ms-copy-status": copyStatus,
    ...Object.fromEntries(Object.entries(metadata).map(([name, value]) => [`x-ms-meta-${name}`, value])),
  };
  return { status: range ? 206 : 200, headers, body };
}

function resolve(pathname: string) {
  const [, , container, ...path] = decodeURIComponent(pathname).split("/");
  return { container, path: path.join("/") };
}

function refusal(status: number, code: string, isDfs = false): Reply {
  const headers = { "x-ms-error-code": code, "content-type": isDfs ? "application/json" : "application/xml" };
  const xml = tags({ Error: tags({ Code: code, Message: code }) });
  return { status, headers, body: isDfs ? JSON.stringify({ error: { code, message: code } }) : xml };
}

function tags(elements: Record<string, unknown>): string {
  return Object.entries(elements)
    .map(([name, content]) => `<${name}>${content}</${name}>`)
    .join("");
}
