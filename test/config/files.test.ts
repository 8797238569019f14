import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { readResourceFiles } from "../../src/config/resource-files.js";
import { readSettings } from "../../src/config/settings-file.js";
import { DEFAULT_LIMITS, DEFAULT_RETRIES } from "../../src/config/settings.js";
import { temporaryFolder } from "../support/scratch.js";

function projectWith(files: Record<string, string | Buffer>): string {
  const project = temporaryFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(project, path)), { recursive: true });
    writeFileSync(join(project, path), content);
  }
  return project;
}

describe("resource files", () => {
  const read = (name: string, content: string) => readResourceFiles(projectWith({ [`resources/${name}`]: content }));

  test("hold one row, a list or several documents, at any depth", async () => {
    const project = projectWith({
      "resources/b.json": '\ufeff{"$schema": "x", "n": 3}',
      "resources/a/list.yml": "- &first {n: 1, same: x}\n- {<<: *first, n: 2}\n",
      "resources/c.yaml": Buffer.from("\ufeffn: 4\r\n---\r\nn: 5\r\n", "utf16le"),
      "resources/empty.yaml": "# nothing yet\n",
      "resources/.#c.yaml": "{",
      "resources/notes.md": "{",
    });
    expect(await readResourceFiles(project)).toEqual([
      { file: "resources/a/list.yml", row: { n: 1, same: "x" } },
      { file: "resources/a/list.yml", row: { n: 2, same: "x" } },
      { file: "resources/b.json", row: { n: 3 } },
      { file: "resources/c.yaml", row: { n: 4 } },
      { file: "resources/c.yaml", row: { n: 5 } },
    ]);
  });

  test.each([
    ["active_yn: N", "N"],
    ["date_range_start: 2024-06-01", "2024-06-01"],
    ["config_id: 007", "007"],
    ["max: 9007199254740993", "9007199254740993"],
    ["target_table: {{varlib:table}}", "{{varlib:table}}"],
    ["inbound_path: {{varlib:root}}/in", "{{varlib:root}}/in"],
    ["control_file_pattern: {basename}.CTL", "{basename}.CTL"],
    ["column: {data_type: decimal(10,2)}", { data_type: "decimal(10,2)" }],
    ["null_value: NULL", "NULL"],
    ["null_value: null", null],
    ["on_missing_columns: null", "null"],
    ["file_delimiter: |", "|"],
    ["comment_character: #", "#"],
  ])("`%s` means what it says", async (line, value) => {
    const [{ row }] = await read("a.yaml", `${line}\n`);
    expect(Object.values(row)).toEqual([value]);
  });

  test("keep every digit of a JSON number", async () => {
    expect((await read("a.json", '{"max": 9007199254740993}'))[0].row).toEqual({ max: "9007199254740993" });
  });

  test.each([
    ["a.yaml", "a: 1\ndiscovery_pattern: *.csv\n", /a.yaml: line 2 .*single quotes/],
    ["a.yaml", "a: 1\nb: 2\na: 3\n", /a.yaml: line 3 .*unique/],
    ["a.yaml", "a: &x\n  b: *x\n", /a.yaml: has anchors/],
    ["a.yaml", "just words", /a.yaml: must hold one resource/],
    ["a.json", '{\n"a": 1,\n}', /a.json: line 3 is not valid JSON/],
    ["a.json", "", /a.json: line 1/],
  ])("%s holding %j is refused", async (name, content, message) => {
    await expect(read(name, content)).rejects.toThrow(message);
  });

  test("a folder without them is told how to start", async () => {
    await expect(readResourceFiles(temporaryFolder())).rejects.toThrow("landfall init");
  });
});

describe("landfall.yaml", () => {
  const read = (text: string, environment?: string, env = {}) =>
    readSettings({ project: projectWith({ "landfall.yaml": text }), environment, env });

  test("is optional", async () => {
    const project = temporaryFolder();
    expect(await readSettings({ project, env: {} })).toMatchObject({
      environment: "development",
      lake: join(project, "lake"),
      state: join(project, ".landfall/state.db"),
      limits: DEFAULT_LIMITS,
      retries: DEFAULT_RETRIES,
    });
  });

  const layered = `
    limits: {memory: 1.5GB, piece_size: 4096}
    variables:
      region: eu
      port: 80
      production: {region: us}
    environments:
      production:
        lake: abfss://lake@account.dfs.core.windows.net/
        limits: {threads: "\${CORES:-2}"}
        warehouses: {sales/dw: {server: host}}
        alerts: {webhook: \${HOOK}}
  `;

  test("an environment's settings lie over the common ones", async () => {
    expect(await read(layered, "production", { HOOK: "https://example.com/hook" })).toMatchObject({
      lake: "abfss://lake@account.dfs.core.windows.net/",
      limits: { memoryBytes: 1.5 * 2 ** 30, pieceBytes: 4096, threads: 2 },
      variables: { region: "us", port: "80" },
      warehouses: { "sales/dw": { server: "host", database: "dw" } },
      alerts: { webhook: "https://example.com/hook" },
    });
  });

  test("a secret is needed only by the environment that uses it", async () => {
    expect((await read(layered)).variables).toEqual({ region: "eu", port: "80" });
    await expect(read(layered, "production")).rejects.toThrow(
      "alerts.webhook: the environment variable HOOK is not set",
    );
  });

  test("LANDFALL_ variables override the file", async () => {
    const env = {
      LANDFALL_ENVIRONMENT: "production",
      LANDFALL_LAKE: "/data",
      LANDFALL_ALERT_WEBHOOK: "https://example.com/",
    };
    expect(await read(layered, undefined, env)).toMatchObject({
      environment: "production",
      lake: "/data",
      alerts: { webhook: "https://example.com/" },
    });
  });

  test("an environment with a lake of its own has a state of its own, unless one is named", async () => {
    const both = "environments: {test: {lake: other}, relaxed: {variables: {limit: 9}}}";
    expect((await read(both, "test")).state).toMatch(/state\.test\.db$/);
    expect((await read(both, "relaxed")).state).toMatch(/state\.db$/);
    expect((await read(`${both}\nstate: one.db`, "test")).state).toMatch(/one\.db$/);
  });

  test("an unknown environment is refused only when the file defines some", async () => {
    await expect(read(layered, "prod")).rejects.toThrow("did you mean production?");
    expect((await read("lake: here", "prod")).environment).toBe("prod");
  });

  test.each([
    ["laek: x", "laek: is not a field"],
    [
      "environments: {other: {limits: {memmory: 1GB}}}",
      "environments.other.limits.memmory: is not a field; did you mean memory?",
    ],
    ["limits: {memory: lots}", "limits.memory: must be a size"],
    ["lake: s3://bucket", "lake: must be a folder, or"],
    ["state: AccountName=a;AccountKey=secret", "state: is a connection string"],
    ["max_concurrency: 0", "max_concurrency: must be a whole number from 1"],
    ["variables: {a: [1]}", "variables.a: must be"],
    ["- lake", "must hold one set of settings"],
  ])("`%s` is refused", async (text, message) => {
    await expect(read(text)).rejects.toThrow(message);
  });
});
