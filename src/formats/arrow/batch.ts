import { CompressionType } from "apache-arrow";
import type { RecordBatch } from "apache-arrow/ipc/metadata/message";
import { decompressFrame } from "lz4js";
import type { Limits } from "../../config/settings.js";
import { checkBlockSize } from "../typed/refusal.js";
import { unzstd } from "../typed/zstd.js";

/** In a compressed batch, the length that marks a buffer as left uncompressed. */
const STORED = -1;

/**
 * Hands out the parts of a record batch in the order in which the schema's fields use them.
 *
 * Values are read from these buffers rather than from apache-arrow's vectors, which round timestamps and large dates
 * to doubles, replace bytes that are not UTF-8, and give `undefined` for a value that lies outside its buffer.
 */
export class Batch {
  private readonly nodes;
  private readonly buffers;
  private readonly variadicCounts;

  constructor(header: RecordBatch, body: Buffer, limits: Limits) {
    const parts = header.buffers.map(({ offset, length }) => slice(body, offset, offset + length));
    const codec = header.compression?.type;
    this.buffers = (codec === undefined ? parts : unpackAll(parts, codec, limits)).values();
    this.nodes = header.nodes.values();
    this.variadicCounts = header.variadicBufferCounts.values();
  }

  node(): { length: number; nullCount: number } {
    return next(this.nodes);
  }

  buffer(): Buffer {
    return next(this.buffers);
  }

  /** The data buffers of a view type. */
  variadicBuffers(): Buffer[] {
    const buffers = [];
    for (let left = next(this.variadicCounts); left > 0; left--) buffers.push(this.buffer());
    return buffers;
  }
}

/** Throws where `subarray` would give fewer bytes. */
export function slice(bytes: Buffer | undefined, start: number, end: number): Buffer {
  if (!bytes || start < 0 || end < start || end > bytes.length) throw new RangeError("it points outside its buffer");
  return bytes.subarray(start, end);
}

export function bitAt(bits: Buffer, index: number): boolean {
  return (bits.readUInt8(Math.floor(index / 8)) & (1 << index % 8)) !== 0;
}

function next<T>(parts: Iterator<T, unknown>): T {
  const part = parts.next();
  if (part.done) throw new Error("it has fewer parts than the schema needs");
  return part.value;
}

function unpackAll(parts: Buffer[], codec: CompressionType, limits: Limits): Buffer[] {
  let total = 0;
  return parts.map((part) => {
    if (part.length === 0) return part;
    const length = Number(part.readBigInt64LE());
    const packed = part.subarray(8);
    if (length === STORED) return packed;
    checkBlockSize((total += length), limits);
    const bytes = length === 0 ? Buffer.alloc(0) : unpack(packed, length, codec, limits);
    if (bytes?.length !== length) throw new Error("a buffer does not unpack to its stated length");
    return bytes;
  });
}

function unpack(packed: Buffer, length: number, codec: CompressionType, limits: Limits): Buffer | undefined {
  if (codec === CompressionType.ZSTD) return unzstd(packed, limits);
  const bytes = Buffer.alloc(length);
  return decompressFrame(packed, bytes) === length ? bytes : undefined;
}
