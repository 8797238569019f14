import { pipeline, Readable, type Transform } from "node:stream";
import { createGunzip } from "node:zlib";
import { codeOf, messageOf } from "../../errors.js";
import { formatCount } from "../../wording.js";
import { UnreadableFile, type InputFile } from "../reader.js";

export const ZLIB_OPTIONS = { chunkSize: 1 << 20 };

/** The content of a gzip file, under the file's own name. */
export function gunzip(file: InputFile): InputFile {
  const damaged = (cause: string) => new UnreadableFile(file, `the gzip data is truncated or damaged (${cause})`);
  return { name: file.name, read: () => inflate(file.read(), createGunzip(ZLIB_OPTIONS), damaged) };
}

/** Only a fault in the data counts as `damaged`: a failure of the source passes unchanged, so that it is retried. */
export async function* inflate(
  source: AsyncIterable<Uint8Array>,
  zlib: Transform,
  damaged: (cause: string) => Error,
): AsyncGenerator<Uint8Array> {
  try {
    // Errors reach the reader of the last stream.
    yield* pipeline(Readable.from(source, { objectMode: false }), zlib, () => {}) as AsyncIterable<Uint8Array>;
  } catch (error) {
    throw codeOf(error)?.startsWith("Z_") ? damaged(messageOf(error)) : error;
  }
}

export function tooLargeUnpacked(file: InputFile, limit: number): UnreadableFile {
  const size = formatCount(limit);
  return new UnreadableFile(file, `it unpacks to more than ${size} bytes; raise limits.max_unpacked_size`);
}
