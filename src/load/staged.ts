import type { Layout, SourceColumn } from "../formats/reader.js";

/** The columns that staging adds. The first three are in the quarantine too. */
export const STG = {
  loadId: "_stg_created_load_id",
  filePath: "_stg_file_path",
  corruptRecord: "_stg_corrupt_record",
  corruptReason: "_stg_corrupt_reason",
  createdAt: "_stg_created_at",
} as const;

/** A record's place in its piece, from 0. DuckDB supplies it, unless the piece holds only some of its records. */
export const POSITION = "file_row_number";

/** DuckDB's column for which of several files a row is from. */
export const FILE_INDEX = "file_index";

export interface StagedColumn extends SourceColumn {
  /** Its name in the piece. */
  stored: string;
}

export interface StagedLayout extends Layout {
  columns: StagedColumn[];
}

/** Consecutive records of one file, as an all-string Parquet file in the work storage. */
export interface StagedPiece {
  path: string;
  rows: number;
  bytes: number;
  /** An index into `Staged.layouts`. */
  layout: number;
  /** Below the batch's raw folder. */
  file: string;
  /** How many records come before it in its file, and in the batch. */
  fileOffset: number;
  batchOffset: number;
  /** No value needs trimming. */
  bare?: boolean;
}

/** What staging hands to validation. */
export interface Staged {
  layouts: StagedLayout[];
  pieces: StagedPiece[];
  warnings: string[];
}
