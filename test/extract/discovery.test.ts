import { describe, expect, test } from "vitest";
import { LENIENT, mergeOn, params, said, SNAPSHOT, TestProject } from "../support/project.js";

/** A project in whose landing folder each of `files` holds its own name. */
function landing(settings: object, files: string[], fields = {}) {
  const project = new TestProject().resource("name string", { ...params(settings), ...fields });
  for (const file of files) project.drop(file, `name\n${file}\n`);
  return project;
}

/** The files of each batch, in the order in which the batches loaded. */
async function batchesOf(project: TestProject) {
  await project.run();
  const [batches] = await project.rows(`
    select string_agg(files, ' / ' order by loaded) from (
      select string_agg(name, ' ' order by name) as files, min(_raw_created_at) as loaded
      from bronze.items group by _raw_created_load_id)`);
  return batches;
}

describe("which files are taken", () => {
  test("hidden, unfinished and bookkeeping files stay in landing", async () => {
    const passedOver = [".hidden.csv", "_SUCCESS", "a.csv.part", "b.TMP", "~$sheet.csv"];
    const project = landing({}, [...passedOver, "_data.csv", "no extension"]);
    expect(await batchesOf(project)).toBe("_data.csv / no extension");
    expect(project.files("Files/landing")).toEqual(passedOver);
  });

  test.each([
    [{ discovery_pattern: "*.dat" }, "A.DAT"],
    [{ discovery_pattern: "export (*).csv" }, "export (1).csv"],
    [{ discovery_pattern: "*.dat", recursive: "true" }, "A.DAT / east/b.dat / east/old/c.dat"],
    [{ discovery_pattern: "east/*.dat" }, "east/b.dat"],
  ])("%j takes %s", async (settings, taken) => {
    expect(await batchesOf(landing(settings, ["A.DAT", "export (1).csv", "east/b.dat", "east/old/c.dat"]))).toBe(taken);
  });

  test("require_files reports a run that finds nothing, and does not fail it", async () => {
    const project = landing({ require_files: "true" }, []);
    expect(await project.run()).toMatchObject({ missing_required_files: 1, no_data: 1, failed: 0 });
    expect(await project.drop("a.csv", "name\na\n").run()).toMatchObject({ missing_required_files: 0, successful: 1 });
  });
});

describe("batches and their order", () => {
  test.each([
    ["file", "west/b / east/a / west/a"],
    ["folder", "west/a west/b / east/a"],
    ["all", "east/a west/a west/b"],
  ])("batch_by %s makes %s", async (batch_by, batches) => {
    expect(await batchesOf(landing({ batch_by, recursive: true }, ["west/b", "east/a", "west/a"]))).toBe(batches);
  });

  const part = { filename_metadata: [{ name: "part", regex: "(\\d+)", type: "integer" }], sort_by: ["part"] };
  test.each([
    ["modification time", {}, "p10 / p2 / p9"],
    ["modification time, newest first", { sort_order: "desc" }, "p9 / p2 / p10"],
    ["the value of a number in the name", part, "p2 / p9 / p10"],
    ["that number, descending", { ...part, sort_order: "desc" }, "p10 / p9 / p2"],
  ])("batches load by %s", async (_, settings, batches) => {
    expect(await batchesOf(landing(settings, ["p10", "p2", "p9"]))).toBe(batches);
  });

  test("batches of separate extractions still load in sort_by order", async () => {
    const project = landing(part, ["p2"]);
    await project.run({ phase: "extract" });
    expect(await batchesOf(project.drop("p1", "name\np1\n"))).toBe("p1 / p2");
  });

  test("within a batch, the file that sorts last has the last word", async () => {
    const settings = { ...mergeOn("id"), ...LENIENT, ...params({ ...part, batch_by: "all" }) };
    const project = new TestProject().resource("id integer", settings);
    await project.drop("p10", "id\n1\n").load("p9", "id\n1\n");
    expect(await project.items("id, part")).toEqual(["1|10"]);
  });
});

describe("control files", () => {
  test("a data file waits for its own control file, which moves with it", async () => {
    const project = landing({ control_file_pattern: "{basename}.CTL" }, ["a.dat", "b.dat", "b.ctl", "orphan.CTL"]);
    const { resources } = await project.run();
    expect(said(resources[0].warnings)).toContain("1 file waiting for a control file ({basename}.CTL): a.dat");
    expect(await project.items("name")).toEqual(["b.dat"]);
    expect(project.files("Files/raw")).toEqual(["b.ctl", "b.dat"]);
    expect(project.files("Files/landing")).toEqual(["a.dat", "orphan.CTL"]);
  });

  test("a control file of a fixed name releases its folder", async () => {
    const settings = { control_file_pattern: "_SUCCESS", batch_by: "folder" };
    const project = landing(settings, ["mon/a", "mon/b", "mon/_SUCCESS", "tue/c"]);
    expect(await batchesOf(project)).toBe("mon/a mon/b");
    expect(project.files("Files/landing")).toEqual(["c"]);
  });

  test("{basename} can be the name of a folder that makes a batch", async () => {
    const settings = { control_file_pattern: "{basename}.ok", batch_by: "folder" };
    const project = landing(settings, ["mon/a", "mon/b", "mon.ok", "tue/c", "tue/tue.ok", "wed/d"]);
    expect(await batchesOf(project)).toBe("mon/a mon/b / tue/c");
    expect(project.files("Files/landing")).toEqual(["d"]);
  });

  test("a snapshot waits until each of its parts is released", async () => {
    const settings = params({ control_file_pattern: "{basename}.ok", batch_by: "all" });
    const project = new TestProject().resource("id integer", { ...SNAPSHOT, ...settings });
    project.drop("east.csv", "id\n1\n").drop("west.csv", "id\n2\n");
    expect((await project.load("east.ok", "")).status).toBe("no_data");
    expect((await project.load("west.ok", "")).records_inserted).toBe(2);
  });

  test("a rejected file takes its control file to the error path", async () => {
    const project = new TestProject().resource("id integer", params({ control_file_pattern: "{basename}.ok" }));
    await project.drop("a.ok", "").load("a.csv", "id\nx\n");
    expect([project.files("Files/raw"), project.files("Files/error")]).toEqual([[], ["a.csv", "a.ok"]]);
  });
});

describe("filename_metadata", () => {
  const day = { name: "day", regex: "(\\d{4})-(\\d{2})-(\\d{2})", type: "date", format: "yyyyMMdd" };

  test("values come typed from the name or the path, and can be keys and partitions", async () => {
    const filename_metadata = [day, { name: "store", regex: "^store(\\d+)/", type: "integer" }];
    const project = landing({ filename_metadata, recursive: true }, ["store7/2024-06-01", "store8/2024-06-01"], {
      ...mergeOn("store"),
      target_partition_columns: ["day"],
    });
    await project.drop("store7/2024-06-02", "name\nnewer\n").run();
    expect(await project.items("store + 1, day + 1, name")).toEqual([
      "8|2024-06-03|newer",
      "9|2024-06-02|store8/2024-06-01",
    ]);
  });

  test.each([
    ["undated.csv", "its name does not match"],
    ["2024-02-30.csv", '"20240230" in its name is not a date in the format yyyyMMdd'],
  ])("%s is rejected rather than loaded with a null", async (file, reason) => {
    const project = landing({ filename_metadata: [day] }, [file]);
    expect(said((await project.run()).resources[0].errors)).toContain(reason);
    expect(project.files("Files/error")).toEqual([file]);
  });
});
