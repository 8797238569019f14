import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runStep } from "../../src/workflow/steps.js";
import { crashing, ITEMS, Rig, stalling } from "./rig.js";

const params = (source_extraction_params: object) => ({ source_extraction_params });
const OTHER_LAKEHOUSE = { source_connection_params: { lakehouse_name: "inbox" } };

test.each([
  ["once the batch is recorded", /^commit intake batch/, ["2"]],
  ["just before it moves", /^move Files\/landing/, ["2"]],
  ["just after it has moved", /^read Files\/raw/, ["1", "2"]],
])("a file that is replaced %s loads its new version once", async (_, moment, ids) => {
  const p = new Rig().resource("id integer").drop("a.csv", "id\n1\n");
  await p.runWith(stalling(moment, () => p.drop("a.csv", "id\n2\n")));
  await p.run();
  expect([await p.items("id"), p.files("Files/landing")]).toEqual([ids, []]);
});

test.each([
  ["before it is copied", /^writeIfAbsent Files\/raw/, ["2"]],
  ["between the copy and the removal", /^delete Files\/landing/, ["1", "2"]],
])("where there is no rename, a file that is replaced %s loads its new version once", async (_, moment, ids) => {
  const path = "inbox/Files/landing/shop/items/a.csv";
  const p = new Rig().resource("id integer", OTHER_LAKEHOUSE).put(path, "id\n1\n");
  await p.runWith(stalling(moment, () => p.put(path, "id\n2\n")));
  await p.run();
  expect([await p.items("id"), p.files("inbox")]).toEqual([ids, []]);
});

test("where there is no rename, a crash between the copy and the removal loads the file once", async () => {
  const p = new Rig().resource("id integer", { ...OTHER_LAKEHOUSE, ...params({ duplicate_handling: "allow" }) });
  await p.put("inbox/Files/landing/shop/items/a.csv", "id\n1\n").runWith(crashing(/^delete Files\/landing/));
  expect([p.files("inbox"), p.files("Files/raw")]).toEqual([["a.csv"], ["a.csv"]]);
  await p.run();
  expect([await p.items("id"), p.files("inbox")]).toEqual([["1"], []]);
});

test.each([
  ["before it is copied", /^commit intake batch/, ["2"]],
  ["after it was copied", /^read Files\/raw/, ["1", "2"]],
])("in copy mode, a file that is replaced %s loads its new version once", async (_, moment, ids) => {
  const p = new Rig().resource("id integer", params({ move_source_file: false, duplicate_handling: "allow" }));
  await p.drop("a.csv", "id\n1\n").runWith(stalling(moment, () => p.drop("a.csv", "id\n2\n")));
  await p.run();
  expect(await p.items("id")).toEqual(ids);
});

test("in copy mode, an extraction that is delivered again while it still runs takes a file once", async () => {
  const p = new Rig().resource("id integer", params({ move_source_file: false, duplicate_handling: "allow" }));
  const input = { id: ITEMS, holder: { token: "one", executionId: "same" } };
  const step = (intercept) => p.with((runtime) => runStep(runtime, "extract", input), intercept);
  let second;
  p.drop("a.csv", "id\n1\n");
  const firstHasEnded = step(stalling(/^commit intake batch/, startSecond));
  function startSecond() {
    return new Promise((surveyed) => {
      const pause = () => (surveyed(undefined), firstHasEnded);
      second = step(stalling(/^commit intake batch/, pause));
    });
  }
  expect(await firstHasEnded).toMatchObject({ problem: { context: { restart: true } } });
  expect(await second).toMatchObject({ value: { batches: 1 } });
  await p.run();
  expect(await p.items("id")).toEqual(["1"]);
});

test("a file that is withdrawn once its batch is recorded leaves no batch", async () => {
  const p = new Rig().resource("id integer").drop("a.csv", "id\n1\n");
  const withdraw = () => rmSync(join(p.lake, "Files/landing/shop/items/a.csv"));
  const summary = await p.runWith(stalling(/^move/, withdraw));
  expect([summary.status, await p.states()]).toEqual(["no_data", []]);
});

test("a large batch that loses one file and then its worker strands none of the others", async () => {
  const p = new Rig().resource("id integer", params({ batch_by: "all" }));
  for (let id = 100; id < 203; id++) p.drop(`${id}.csv`, `id\n${id}\n`);
  const withdraw = stalling(/^move/, () => rmSync(join(p.lake, "Files/landing/shop/items/150.csv")));
  const crash = crashing(/^commit intake .*queue:/);
  await p.runWith((call, proceed) => withdraw(call, () => crash(call, proceed)));
  await p.run({ phase: "extract" });

  const [{ raw, fileCount }] = await p.batches();
  const logged = await p.rows("select parse_filename(unnest(extract_file_paths)) from log_resource_extract_batch");
  expect([fileCount, logged]).toEqual([102, readdirSync(join(p.lake, raw.path)).sort()]);
});

test("with duplicate_handling fail, a crash neither hides the duplicate nor leaves it in raw", async () => {
  const p = new Rig().resource("id integer", params({ duplicate_handling: "fail" }));
  await p.load("a.csv", "id\n1\n");
  await p.drop("a.csv", "id\n1\n").runWith(crashing(/^move Files\/raw/));

  expect((await p.runWith()).errors).toMatchObject([{ message: expect.stringContaining("duplicate") }]);
  expect([p.files("Files/raw"), p.files("Files/error")]).toEqual([["a.csv"], ["a.csv"]]);
  const logged = "select split_part(extract_file_paths[1], '/', 2), load_state from log_resource_extract_batch";
  expect(await p.rows(logged)).toEqual(["error|duplicate", "raw|completed"]);
});
