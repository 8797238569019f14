import { read } from "../../../src/formats/csv/reader.js";
import { readWith, type ReadSetup } from "../../support/reading.js";

export function readCsv(content: string | Uint8Array, setup: ReadSetup = {}) {
  return readWith(read, "a.csv", content, setup);
}

/** The header and the records, trimmed as the next layer would. */
export async function tableOf(content: string | Uint8Array, setup: ReadSetup = {}) {
  const { names, records } = await readCsv(content, setup);
  const trim = (fields) => (Array.isArray(fields) ? fields.map((field) => field?.trim() || null) : fields);
  return [names, ...records].map(trim);
}
