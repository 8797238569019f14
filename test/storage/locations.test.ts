import { join, resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { accessFromEnvironment, credentialOf } from "../../src/storage/azure-access.js";
import { pathBelow } from "../../src/storage/azure-location.js";
import { Lake, openLocation } from "../../src/storage/lake.js";

// Opening and locating make no request, and so ask for no token.
const access = { credential: { getToken: () => Promise.reject(new Error("no request is expected")) } };
const lakeAt = (lake: string, lakehouses = {}) => new Lake({ lake, lakehouses }, access);

const ACCOUNT = "https://acme.dfs.core.windows.net";
const ONELAKE = "https://onelake.dfs.fabric.microsoft.com";
const WORKSPACE = "11111111-2222-3333-4444-555555555555";
const ITEM = "aaaaaaaa-bbbb-cccc-dddd-eeeeeeeeeeee";

describe("a location", () => {
  test.each([
    [`${ACCOUNT}/lake/`, `${ACCOUNT}/lake`],
    ["https://ACME.blob.core.windows.net/lake/a b", "https://acme.blob.core.windows.net/lake/a%20b"],
    ["abfss://lake@acme.dfs.core.windows.net/a%20b", `${ACCOUNT}/lake/a%20b`],
    [`abfss://${WORKSPACE}@onelake.dfs.fabric.microsoft.com/${ITEM}`, `${ONELAKE}/${WORKSPACE}/${ITEM}`],
    [`${ONELAKE}/My Team/sales.Lakehouse`, `${ONELAKE}/My%20Team/sales.Lakehouse`],
    ["http://127.0.0.1:10000/devstoreaccount1/lake", "http://127.0.0.1:10000/devstoreaccount1/lake"],
  ])("%s is understood", async (location, root) => {
    const storage = await openLocation(location, access);

    expect(storage.locate("ds=1/100% #2?.csv")).toBe(`${root}/ds=1/100%25%20%232%3F.csv`);
    expect(storage.localPath("a")).toBeUndefined();
  });

  test.each([
    ["s3://bucket/lake", /not an Azure Storage or OneLake location/],
    ["https://acme.blob.core.windows.net.example/lake", /not an Azure Storage or OneLake location/],
    [ACCOUNT, /<container>/],
    [`${ACCOUNT}/lake?sv=1&sig=secret`, /^https:\S+\/lake must have no query/],
    [`${ACCOUNT}/lake/../other`, /leaves the lake/],
  ])("%s is refused", async (location, message) => {
    await expect(openLocation(location, access)).rejects.toThrow(message);
  });
});

describe("a lake", () => {
  test("keeps named lakehouses below its root, unless they are mapped", async () => {
    const [root, first, second] = ["lake", "first", "second"].map((name) => resolve(name));
    const lake = lakeAt(root, { "ops/sales": first, sales: second });

    expect(await lake.locate({ path: "Files" })).toBe(join(root, "Files"));
    expect(await lake.locate({ workspace: "ops", lakehouse: "hr", path: "Files" })).toBe(join(root, "ops/hr/Files"));
    expect(await lake.locate({ lakehouse: "constructor", path: "" })).toBe(join(root, "constructor"));
    expect(await lake.locate({ workspace: "ops", lakehouse: "sales", path: "" })).toBe(first);
    expect(await lake.locate({ workspace: "dev", lakehouse: "sales", path: "" })).toBe(second);
    await expect(lake.open({ workspace: "..", lakehouse: "hr" })).rejects.toThrow(/leaves the lake/);
  });

  test("gives one storage for one root, however it is spelled", async () => {
    const lake = lakeAt(`${ACCOUNT}/lake`, { same: "https://acme.blob.core.windows.net/lake/" });

    expect(await lake.open({ lakehouse: "same" })).toBe(await lake.open({}));
    expect(await lake.locate({ workspace: "a", lakehouse: "b", path: "Files" })).toBe(`${ACCOUNT}/lake/a/b/Files`);
  });

  test.each([
    [{ lakehouse: "hr" }, "ops/hr.Lakehouse"],
    [{ workspace: "My Team", lakehouse: "hr.Lakehouse" }, "My%20Team/hr.Lakehouse"],
    [{ workspace: "dev" }, "dev/sales.Lakehouse"],
    [{ workspace: WORKSPACE, lakehouse: ITEM }, `${WORKSPACE}/${ITEM}`],
  ])("on OneLake finds %j beside itself", async (names, root) => {
    const lake = lakeAt(`${ONELAKE}/ops/sales.Lakehouse`);

    expect(await lake.locate({ ...names, path: "Tables" })).toBe(`${ONELAKE}/${root}/Tables`);
  });

  test("on OneLake refuses a name beside a GUID", async () => {
    const lake = lakeAt(`${ONELAKE}/${WORKSPACE}/${ITEM}`);

    await expect(lake.open({ lakehouse: "hr" })).rejects.toThrow(/both by name or both by GUID/);
  });
});

test.each([
  ["https://acme.blob.core.windows.net/lake/My%20Files/a/b.csv", "a/b.csv"],
  [`${ACCOUNT}/lake/My Files/100% #2?.csv`, "100% #2?.csv"],
  [`${ACCOUNT}/lake/My%20Files/a+b%2520%C3%BC.csv`, "a+b%20ü.csv"],
  [`${ACCOUNT}/lake/My%20Files`, undefined],
  [`${ACCOUNT}/lake/My%20Files2/a.csv`, undefined],
  [`${ACCOUNT}/lake/my%20files/a.csv`, undefined],
  [`${ACCOUNT}/lake/My%20Files/../a.csv`, undefined],
  [`${ACCOUNT}/other/My%20Files/a.csv`, undefined],
  ["https://other.dfs.core.windows.net/lake/My%20Files/a.csv", undefined],
  ["not a URL", undefined],
])("below a landing folder, the event URL %s is %s", (url, path) => {
  expect(pathBelow(`${ACCOUNT}/lake/My%20Files`, url)).toBe(path);
});

describe("access", () => {
  const emulator = "http://127.0.0.1:10000/devstoreaccount1/lake";

  test("comes from the environment or is injected", async () => {
    const connectionString = "UseDevelopmentStorage=true";

    expect(accessFromEnvironment({ LANDFALL_STORAGE_CONNECTION_STRING: connectionString })).toEqual({
      connectionString,
    });
    expect(accessFromEnvironment({ LANDFALL_STORAGE_CONNECTION_STRING: "" })).toEqual({});
    expect(await credentialOf(access)).toBe(access.credential);
  });

  test("to an emulator needs the key of its account", async () => {
    const connectionString = "AccountName=other;AccountKey=a2V5";

    await expect(openLocation(emulator, { connectionString })).rejects.toThrow(
      /set LANDFALL_STORAGE_CONNECTION_STRING/,
    );
  });

  test("by a connection string without a key is refused without quoting it", async () => {
    const error = await openLocation(emulator, { connectionString: "hunter2" }).catch((error) => error);

    expect(error.message).toMatch(/must hold AccountName and AccountKey/);
    expect(error.message).not.toContain("hunter2");
  });
});
