/** A value in Thrift's compact protocol, in which a Parquet footer is written. */
export interface Thrift {
  type: number;
  bytes: Uint8Array;
}

const TYPE = { i32: 5, i64: 6, binary: 8, list: 9, struct: 12 };

export function i32(value: number): Thrift {
  return { type: TYPE.i32, bytes: zigzag(BigInt(value)) };
}

export function i64(value: number | bigint): Thrift {
  return { type: TYPE.i64, bytes: zigzag(BigInt(value)) };
}

export function string(value: string): Thrift {
  const bytes = Buffer.from(value);
  return { type: TYPE.binary, bytes: Buffer.concat([varint(BigInt(bytes.length)), bytes]) };
}

export function list(of: keyof typeof TYPE, items: Thrift[]): Thrift {
  const header = [Uint8Array.of(0xf0 | TYPE[of]), varint(BigInt(items.length))];
  return { type: TYPE.list, bytes: Buffer.concat([...header, ...items.map((item) => item.bytes)]) };
}

/** `fields` are keyed by their ids. */
export function struct(fields: Record<number, Thrift | undefined>): Thrift {
  const parts = Object.entries(fields).flatMap(([id, value]) =>
    value ? [Uint8Array.of(value.type), zigzag(BigInt(id)), value.bytes] : [],
  );
  return { type: TYPE.struct, bytes: Buffer.concat([...parts, Uint8Array.of(0)]) };
}

function zigzag(value: bigint): Uint8Array {
  return varint(BigInt.asUintN(64, (value << 1n) ^ (value >> 63n)));
}

function varint(value: bigint): Uint8Array {
  const bytes = [];
  for (; value > 0x7fn; value >>= 7n) bytes.push(Number(value & 0x7fn) | 0x80);
  return Uint8Array.of(...bytes, Number(value));
}
