import { posix } from "node:path";
import picomatch from "picomatch";

const BASENAME = "{basename}";

/** Matches data files with their control files, ignoring case. */
export class ControlFiles<File extends { path: string }> {
  private readonly byPath: Map<string, File>;
  private readonly byFolder = new Map<string, File>();

  /** `pattern` either holds `{basename}`, or is a glob for one file that stands for its whole folder. */
  constructor(
    private readonly pattern: string,
    files: File[],
  ) {
    const isControl = picomatch(pattern.replaceAll(BASENAME, "*"), { nocase: true, dot: true });
    const controls = files.filter((file) => isControl(posix.basename(file.path)));
    this.byPath = new Map(controls.map((file) => [file.path.toLowerCase(), file]));
    for (const file of controls) this.byFolder.set(posix.dirname(file.path), file);
  }

  includes(file: File): boolean {
    return this.byPath.has(file.path.toLowerCase());
  }

  /** The control file that releases `data`, if it has arrived. A folder that makes a batch can have one of its own. */
  of(data: File, batchFolder = ""): File | undefined {
    if (!this.pattern.includes(BASENAME)) return this.above(data.path);
    if (batchFolder === "") return this.beside(data.path);
    const inside = posix.join(batchFolder, posix.basename(batchFolder));
    return this.beside(data.path) ?? this.beside(batchFolder) ?? this.beside(inside);
  }

  private beside(path: string): File | undefined {
    const { dir, name, base } = posix.parse(path);
    const unpacked = /\.(gz|zip)$/i.test(base) ? [posix.parse(name).name] : [];
    return [name, base, ...unpacked]
      .map((stem) => posix.join(dir, this.pattern.split(BASENAME).join(stem)))
      .map((candidate) => this.byPath.get(candidate.toLowerCase()))
      .find((file) => file !== undefined);
  }

  private above(path: string): File | undefined {
    const folder = posix.dirname(path);
    return this.byFolder.get(folder) ?? (folder === "." ? undefined : this.above(folder));
  }
}
