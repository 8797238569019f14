import { posix } from "node:path";
import type { Limits } from "../../config/settings.js";
import { UnreadableFile, type InputFile, type ReadRequest } from "../reader.js";
import { decodeText } from "../text/decode.js";
import { localName, parseXml, scanXml, type XmlHandler, type XmlSource } from "../xml/parse.js";

export interface Relationship {
  id: string;
  /** The last word of its type, which Strict and Transitional workbooks share: `worksheet`, `styles`… */
  kind: string;
  path: string;
}

/** The XML parts of a workbook's archive. Handlers see element names without prefixes. */
export class Parts {
  readonly limits: Limits;
  private readonly byPath: Map<string, InputFile>;

  constructor(
    private readonly request: ReadRequest,
    entries: InputFile[],
  ) {
    this.limits = request.session.limits;
    this.byPath = new Map(entries.map((entry) => [entry.name.toLowerCase(), entry]));
  }

  has(path: string): boolean {
    return this.byPath.has(path.toLowerCase());
  }

  parse(path: string, handler: XmlHandler): AsyncGenerator<void, void> {
    return parseXml(this.source(path), unprefixed(handler));
  }

  scan(path: string, handler: XmlHandler): Promise<void> {
    return scanXml(this.source(path), unprefixed(handler));
  }

  /** The parts that `owner` points to. The empty path stands for the archive itself. */
  async relationships(owner: string): Promise<Relationship[]> {
    const { dir, base } = posix.parse(owner);
    const path = posix.join(dir, "_rels", `${base}.rels`);
    const found: Relationship[] = [];
    if (!this.has(path)) return found;
    await this.scan(path, {
      open(name, { Id: id = "", Type: type = "", Target: target = "" }) {
        if (name !== "Relationship") return;
        const path = posix.resolve("/", dir, target.replaceAll("\\", "/")).slice(1);
        found.push({ id, kind: posix.basename(type), path });
      },
    });
    return found;
  }

  private source(path: string): XmlSource {
    const { file, warn } = this.request;
    const entry = this.byPath.get(path.toLowerCase());
    if (!entry) throw new UnreadableFile(file, `the workbook is damaged: its part ${path} is missing`);
    const name = `${file.name} (${path})`;
    return { name, chunks: decodeText({ ...entry, name }, undefined, warn), limits: this.limits };
  }
}

function unprefixed(handler: XmlHandler): XmlHandler {
  return {
    open: (name, attributes) => handler.open(localName(name), attributes),
    text: (text) => handler.text?.(text),
    close: (name) => handler.close?.(localName(name)),
  };
}
