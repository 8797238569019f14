import { describe, expect, test } from "vitest";
import { mergeOn, params, said, SNAPSHOT, TestProject } from "../support/project.js";

/** Delivers each value in turn as items.csv, and resolves to the values that were read. */
async function readOf(fields: object, values: string[]) {
  const project = new TestProject().resource("id integer; qty integer", { ...fields });
  const read = [];
  for (const value of values) {
    if ((await project.load("items.csv", `id,qty\n1,${value}\n`)).records_processed > 0) read.push(value);
  }
  return read;
}

describe("a file that comes again", () => {
  test("is skipped by a merge only when it repeats the latest delivery", async () => {
    expect(await readOf(mergeOn("id"), ["1", "1", "2", "1"])).toEqual(["1", "2", "1"]);
  });

  test("is skipped by an append when it repeats any earlier delivery", async () => {
    expect(await readOf({}, ["1", "2", "1"])).toEqual(["1", "2"]);
  });

  test("is read again when its earlier delivery was rejected", async () => {
    expect(await readOf({}, ["x", "x"])).toEqual(["x", "x"]);
  });

  test("loads again with duplicate_handling allow", async () => {
    expect(await readOf(params({ duplicate_handling: "allow" }), ["1", "1"])).toEqual(["1", "1"]);
  });

  test("is set aside with a warning, while the same content under another path loads", async () => {
    const project = new TestProject().resource("id integer", params({ batch_by: "all" }));
    await project.load("a.csv", "id\n1\n");
    const summary = await project.drop("a.csv", "id\n1\n").load("b.csv", "id\n1\n");
    expect(said(summary.warnings)).toContain("skipped a duplicate of an earlier delivery: a.csv");
    expect(await project.items("_raw_filename")).toEqual(["a.csv", "b.csv"]);
    expect([project.files("Files/landing"), project.files("Files/raw")]).toEqual([[], ["a.csv", "a.csv", "b.csv"]]);
  });

  test("fails the resource once with duplicate_handling fail, and loses no other file", async () => {
    const project = new TestProject().resource("id integer", params({ duplicate_handling: "fail" }));
    await project.load("a.csv", "id\n1\n");
    const summary = await project.drop("a.csv", "id\n1\n").load("b.csv", "id\n2\n");
    expect([summary.status, project.files("Files/error")]).toEqual(["failed", ["a.csv"]]);
    expect(await project.run()).toMatchObject({ successful: 1 });
    expect(await project.items("id")).toEqual(["1", "2"]);
    expect(
      await project.rows(
        "select extract_file_paths[1][:11] from log_resource_extract_batch where load_state = 'duplicate'",
      ),
    ).toEqual(["Files/error"]);
  });
});

test("only a whole snapshot is a duplicate", async () => {
  const project = new TestProject().resource("id integer", { ...SNAPSHOT, ...params({ batch_by: "all" }) });
  const both = () => project.drop("east.csv", "id\n1\n").load("west.csv", "id\n2\n");
  expect((await both()).status).toBe("completed");
  expect((await both()).status).toBe("no_data");
  expect((await project.load("east.csv", "id\n1\n")).records_deleted).toBe(1);
  await both();
  expect(await project.items("id, _raw_is_deleted")).toEqual(["1|false", "2|false"]);
});

describe("copy mode", () => {
  const copying = (more = {}) => params({ move_source_file: false, ...more });

  test("leaves the source alone, and takes each version once whatever became of it", async () => {
    const project = new TestProject().resource("id integer", copying());
    expect((await project.load("a.csv", "id\nx\n")).status).toBe("failed");
    expect((await project.run()).resources).toMatchObject([{ status: "no_data", warnings: [] }]);
    await project.load("a.csv", "id\n1\n");
    expect((await project.load("a.csv", "id\n1\n")).status).toBe("no_data");
    expect([await project.items("id"), project.files("Files/landing")]).toEqual([["1"], ["a.csv"]]);
  });

  test("takes every part of a snapshot again when one has changed", async () => {
    const settings = { target_write_mode: "overwrite", ...copying({ batch_by: "all" }) };
    const project = new TestProject().resource("id integer", settings);
    await project.drop("east.csv", "id\n1\n").load("west.csv", "id\n2\n");
    await project.load("west.csv", "id\n3\n");
    expect(await project.items("id")).toEqual(["1", "3"]);
  });
});
