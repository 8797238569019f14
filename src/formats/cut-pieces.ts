import type { Piece } from "./reader.js";

/** Where a reader puts its records. */
export interface PieceSource {
  readonly full: boolean;
  /** How many have been added since the last piece. */
  readonly records: number;
  finish(): Promise<Piece>;
}

/** Adds records to a `PieceSource`, and yields wherever a piece may end. */
export type Filling = AsyncGenerator<void, void>;

/** Runs `filling` to its end, and yields what it adds as pieces: at least one, and none empty after the first. */
export async function* cutPieces(filling: Filling, source: PieceSource): AsyncGenerator<Piece> {
  let cut = false;
  try {
    while (!(await filling.next()).done) {
      if (!source.full) continue;
      cut = true;
      yield await source.finish();
    }
  } finally {
    await filling.return();
  }
  if (!cut || source.records > 0) yield await source.finish();
}
