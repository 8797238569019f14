import { expect, test } from "vitest";
import { PieceWriter } from "../../src/formats/piece-writer.js";
import { readWith } from "../support/reading.js";

const layout = { format: "json" as const, columns: [{ name: "a" }, { name: "b" }] };

test("records keep their text and order, and short ones are filled with nulls", async () => {
  const { records } = await readWith(
    async function* (request) {
      const writer = new PieceWriter(request);
      writer.add(['say "hi"\r\n\0', ""]);
      writer.addCorrupt("{oops", "not JSON");
      writer.add(["1"]);
      writer.add([]);
      yield await writer.finish(layout);
      yield await writer.finish(layout);
    },
    "a.json",
    "",
  );
  expect(records).toEqual([
    ['say "hi"\r\n\0', ""],
    { corrupt: "{oops", reason: "not JSON" },
    ["1", null],
    [null, null],
  ]);
});
