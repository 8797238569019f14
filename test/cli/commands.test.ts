import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tableFromIPC } from "apache-arrow";
import { expect, test } from "vitest";
import { COMMANDS } from "../../src/cli/commands/index.js";
import { landfall, start } from "../support/command.js";
import { LENIENT, TestProject } from "../support/project.js";
import { temporaryFolder } from "../support/scratch.js";

test("a newcomer goes from an empty folder to a queried table", async () => {
  const project = { folder: temporaryFolder() };
  const sample = join(temporaryFolder(), "Parts List.csv");
  writeFileSync(sample, "id,name\n1,bolt\n2,nut\n");

  expect((await landfall(project, "init")).out).toContain("landfall.yaml");
  expect((await landfall(project, "add", sample, "--keys", "id")).out).toContain("bronze.parts_list");
  expect((await landfall(project, "validate")).out).toContain("The config is valid: 1 resource.");
  expect((await landfall(project, "run")).out).toMatch(/✓ files\/parts_list +2 rows read: 2 inserted/);
  expect((await landfall(project, "query", "select id, name from bronze.parts_list order by 1")).out).toBe(
    "id  name\n──  ────\n 1  bolt\n 2  nut\n(2 rows)\n",
  );
});

test("query reads a table named with --table from a folder that is no project, and leaves nothing there", async () => {
  const project = new TestProject().resource("id integer");
  await project.load("a.csv", "id\n7\n");
  const elsewhere = { folder: temporaryFolder() };
  const table = `t=${join(project.lake, "Tables/bronze/items")}`;
  const { code, out } = await landfall(elsewhere, "query", "select id from t", "--table", table, "--json");
  expect([code, JSON.parse(out)]).toEqual([0, [{ id: 7 }]]);
  expect(readdirSync(elsewhere.folder)).toEqual([]);
});

test("init overwrites nothing", async () => {
  const project = new TestProject();
  const settings = readFileSync(join(project.folder, "landfall.yaml"), "utf8");
  expect(JSON.parse((await landfall(project, "init", "--json")).out).written).not.toContain("landfall.yaml");
  expect(readFileSync(join(project.folder, "landfall.yaml"), "utf8")).toBe(settings);
});

test("a rejection exits 1 and says which row, why, and where the file is", async () => {
  const project = new TestProject().resource("id integer; qty integer").drop("a.csv", "id,qty\n1,5\n2,x\n");
  const { code, out, err } = await landfall(project, "run");
  expect([code, err]).toEqual([1, ""]);
  expect(out).toContain("rejected a.csv: 1 of 2 rows is bad");
  expect(out).toContain('row 2  qty: "x" is not an integer');
  expect(out).toContain("The file is in Files/error/shop/items/");
});

test("a config mistake exits 2, names the file, the field and the fix, and moves nothing", async () => {
  const project = new TestProject().resource("id integer", { target_write_mod: "merge" }).drop("a.csv", "id\n1\n");
  const { code, out, err } = await landfall(project, "run", "--json");
  expect(code).toBe(2);
  expect(err).toMatch(/shop_items\.json: target_write_mod: .*did you mean target_write_mode/);
  expect(JSON.parse(out).error.context.issues).toHaveLength(1);
  expect(project.files("Files")).toEqual(["a.csv"]);
});

test("validate names the mistakes of every file at once", async () => {
  const rule = { name: "high", condition: "qyt > 1", message: "too high" };
  const project = new TestProject()
    .resource("id integr")
    .resource("qty integer", { resource_name: "ruled", validation_rules: [rule] });
  writeFileSync(join(project.folder, "resources/broken.yaml"), "a: [");
  const { code, err } = await landfall(project, "validate");
  expect(code).toBe(2);
  expect(err).toMatch(/broken\.yaml.*\n.*shop_items\.json.*\n.*shop_ruled\.json/);
});

test.each([
  [["run", "--resource", "itmes"], "no resource matches resource itmes; the resources are shop/items"],
  [["run", "--phase", "later"], "Allowed choices are extract, load"],
  [["retry", "nonsense"], "there is no batch nonsense"],
  [["check", "nowhere.csv", "--resource", "items"], "nowhere.csv is not a file"],
  [["launch"], "unknown command 'launch'"],
])("%j is bad usage", async (args, message) => {
  const { code, out, err } = await landfall(new TestProject().resource(), ...args, "--json");
  expect(code).toBe(2);
  expect(err).toContain(message);
  expect(JSON.parse(out).error.category).toBe("config");
});

test("a folder that is no project is left as it is", async () => {
  const folder = temporaryFolder();
  const { code, err } = await landfall({ folder }, "run");
  expect([code, readdirSync(folder)]).toEqual([2, []]);
  expect(err).toContain("landfall init");
});

test("every command's help has an example of itself", async () => {
  for (const { usage, examples } of COMMANDS) expect(examples[0]).toContain(`landfall ${usage.split(" ")[0]}`);
  const { code, out } = await landfall({ folder: "." }, "replay", "--help");
  expect(code).toBe(0);
  expect(out).toMatch(/--project <dir>[^]*Example:\n {2}landfall replay --resource orders/);
});

test("control characters from a file never reach the terminal", async () => {
  const project = new TestProject().resource("id integer; note string", LENIENT);
  project.drop("a\x1b[2J.csv", "id,note\n\x1b[31m,x\n1,\x1b]0;title\x07\x9b\n");
  const outputs = [await landfall(project, "run"), await landfall(project, "query", "select note from bronze.items")];
  for (const { out } of outputs) {
    expect(out).toContain("\\u001b");
    expect(out.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
  }
});

test("query prints every digit, and times in UTC whatever the machine's zone", async () => {
  const project = new TestProject();
  const sql = `select 9007199254740993 as n, 1.50::decimal(5,2) as d, 0.1::float as f, '' as e, null as z, 'a,"b"' as s,
    timestamptz '2024-01-31 10:00:00.5+02' as t, {'k': [date '2024-01-31']} as o`;
  const printed = (format) => start(project, ["query", sql, "--format", format], { TZ: "America/Chicago" }).ended;

  expect((await printed("json")).out).toBe(
    '[\n{"n":9007199254740993,"d":1.50,"f":0.1,"e":"","z":null,"s":"a,\\"b\\"","t":"2024-01-31T08:00:00.5Z","o":{"k":["2024-01-31"]}}\n]\n',
  );
  expect((await printed("csv")).out).toBe(
    'n,d,f,e,z,s,t,o\n9007199254740993,1.50,0.1,"",,"a,""b""",2024-01-31T08:00:00.5Z,"{""k"":[""2024-01-31""]}"\n',
  );
  expect(tableFromIPC((await printed("arrow")).bytes).get(0).n).toBe(9007199254740993n);
});

test("a query may open with a comment", async () => {
  const { out } = await landfall(new TestProject(), "query", "-- the answer\nselect 42 as n", "--json");
  expect(JSON.parse(out)).toEqual([{ n: 42 }]);
});

test("query still answers while a resource has a mistake", async () => {
  const project = new TestProject().resource("id integer");
  await project.load("a.csv", "id\n7\n");
  project.resource("id nonsense");
  const { code, out, err } = await landfall(project, "query", "select id from bronze.items", "--json");
  expect([code, JSON.parse(out)]).toEqual([0, [{ id: 7 }]]);
  expect(err).toContain("using the last valid config");
});

test("watch loads a file once it has stopped growing, and Ctrl-C ends it cleanly", async () => {
  const project = new TestProject().resource("id integer", { source_extraction_params: { quiet_seconds: 1 } });
  const watcher = start(project, ["watch"]);
  await expect.poll(watcher.said, { timeout: 60_000 }).toContain("watching");
  project.drop("a.csv", "id\n1\n2\n");
  await expect.poll(watcher.said, { timeout: 60_000 }).toContain("shop/items: a.csv: 2 rows read: 2 inserted");
  watcher.child.kill("SIGINT");
  expect((await watcher.ended).code).toBe(0);
  expect(existsSync(join(project.lake, "Tables/bronze/items/_delta_log"))).toBe(true);
  expect(readdirSync(join(project.folder, ".landfall/scratch"))).toEqual([]);
});
