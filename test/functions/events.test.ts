import { expect, test } from "vitest";
import { loadTheShop, onAzurite, SHOP_ROWS } from "./deployed-app.js";

const deploy = onAzurite();
const ITEMS = "id integer";

test("events that come twice and out of order load three resources in two groups, once and in order", async () => {
  const app = await deploy();
  await loadTheShop(app);

  for (const [table, { columns, rows }] of Object.entries(SHOP_ROWS)) {
    expect(await app.rows(`select ${columns} from bronze.${table}`)).toEqual(rows);
  }
  expect(await app.blobs("Files/landing")).toEqual([]);
  expect(app.logged("batch_completed").at(-1)).toMatchObject({
    level: "info",
    source_name: "shop",
    resource_name: "orders",
    execution_id: expect.any(String),
    extract_batch_id: expect.any(String),
    inserted: 2,
  });
  expect(app.host.logs.filter(({ level }) => level !== "info")).toEqual([]);
  expect(app.host.activities).toEqual(expect.arrayContaining(["stage", "validate", "write"]));
});

test("a hundred files dropped at once all land, in a few executions with short histories", async () => {
  const app = (await deploy()).resource(ITEMS);
  const ids = Array.from({ length: 100 }, (_, id) => String(id));
  await app.deliver(...(await Promise.all(ids.map((id) => app.upload(`shop/items/${id}.csv`, `id\n${id}\n`)))));

  expect(await app.items("id")).toEqual(ids.sort());
  const executions = await app.executions();
  expect(executions.length).toBeLessThan(8);
  expect(executions.filter(({ startedAt }, index) => startedAt < executions[index - 1]?.endedAt)).toEqual([]);
  expect(app.host.hub.longestHistory).toBeLessThan(250);
}, 600_000);

test("an early event takes nothing, and neither does a late one for an earlier version of the file", async () => {
  const app = (await deploy()).resource(ITEMS);
  const late = await app.upload("shop/items/a.csv", "id\n0\n");
  await app.upload("shop/items/a.csv", "id\n1\n");
  await app.deliverBriefly(app.event("shop/items/a.csv", "BlobCreated", { api: "CreateFile" }), late);
  expect(await app.blobs("Files/landing")).toEqual(["shop/items/a.csv"]);

  await app.deliverBriefly(await app.upload("shop/items/a.csv", "id\n1\n2\n"));
  expect(await app.items("id")).toEqual(["1", "2"]);
});

test("the sweep leaves the empty placeholder of a slow upload alone, but an empty file that is complete is taken", async () => {
  const app = (await deploy()).resource(ITEMS);
  await app.upload("shop/items/slow.csv", "");
  app.host.advance(600);
  await app.host.fire("sweep");
  expect(await app.blobs("Files/landing")).toEqual(["shop/items/slow.csv"]);

  await app.deliverBriefly(await app.upload("shop/items/slow.csv", ""));
  expect(await app.blobs("Files/landing")).toEqual([]);
});

test("renamed files, renamed folders and odd names load at once", async () => {
  const app = (await deploy()).resource(ITEMS, { source_extraction_params: { recursive: true } });
  await app.upload("shop/items/1.csv", "id\n1\n");
  await app.deliverBriefly(app.event("shop/items/1.csv", "BlobRenamed", { api: "RenameFile" }));
  await app.upload("shop/items/day/2.csv", "id\n2\n");
  await app.deliverBriefly(app.event("shop/items/day", "DirectoryRenamed", { api: "RenameDirectory" }));
  await app.upload("shop/items/3.csv", "id\n3\n");
  await app.deliverBriefly(app.event("shop", "DirectoryRenamed", { api: "RenameDirectory" }));
  await app.deliverBriefly(await app.upload("shop/items/50%25 off #1?é.csv", "id\n4\n"));

  expect(await app.items("id")).toEqual(["1", "2", "3", "4"]);
});

test("a data file waits for the event of its control file", async () => {
  const app = (await deploy()).resource(ITEMS, {
    source_extraction_params: { control_file_pattern: "{basename}.done" },
  });
  await app.deliver(await app.upload("shop/items/a.csv", "id\n1\n"));
  expect(await app.blobs("Files/landing")).toEqual(["shop/items/a.csv"]);

  await app.deliver(await app.upload("shop/items/a.done", ""));
  expect(await app.items("id")).toEqual(["1"]);
  expect(await app.blobs("Files/landing")).toEqual([]);
});

test("a delivery in parts loads as one batch once it is quiet, and holds up no other resource", async () => {
  const app = await deploy();
  app.resource(ITEMS, { source_extraction_params: { batch_by: "all", quiet_seconds: 600 } });
  app.resource(ITEMS, { resource_name: "quick" });
  await app.deliverBriefly(await app.upload("shop/items/1.csv", "id\n1\n"));
  await app.deliverBriefly(
    await app.upload("shop/items/2.csv", "id\n2\n"),
    await app.upload("shop/quick/1.csv", "id\n9\n"),
  );
  expect(app.logged("batch_completed")).toMatchObject([{ resource_name: "quick" }]);

  await app.host.settle();
  expect(app.logged("batch_completed")).toMatchObject([
    { resource_name: "quick" },
    { resource_name: "items", inserted: 2 },
  ]);
});

test("messages that are foreign, malformed, or for a scheduled or inactive resource start nothing", async () => {
  const app = (await deploy()).resource(ITEMS);
  app.resource(ITEMS, { resource_name: "nightly", schedule: "0 2 * * *" });
  app.resource(ITEMS, { resource_name: "retired", active: false });
  const real = await app.upload("shop/items/a.csv", "id\n1\n");
  await app.deliver(
    "not JSON",
    { ...real, subject: "nonsense" },
    { ...real, eventType: "Microsoft.Storage.BlobDeleted" },
    { ...real, data: { ...real.data, url: real.data.url.replace("devstoreaccount1", "another") } },
    await app.upload("shop/items/b.csv.tmp", "id\n2\n"),
    await app.upload("shop/nightly/a.csv", "id\n3\n"),
    await app.upload("shop/retired/a.csv", "id\n4\n"),
  );

  expect(await app.blobs("Files/landing")).toHaveLength(4);
  expect(app.host.hub.instances.size).toBe(0);
  expect(
    app
      .logged("message_ignored")
      .map(({ level }) => level)
      .sort(),
  ).toEqual(["info", "warning", "warning"]);
  expect(app.logged("message_poisoned")).toEqual([]);
});

test("a duplicate that fails its resource is logged, although no execution saw it", async () => {
  const app = (await deploy()).resource(ITEMS, { source_extraction_params: { duplicate_handling: "fail" } });
  await app.deliver(await app.upload("shop/items/a.csv", "id\n1\n"));
  await app.deliver(await app.upload("shop/items/a.csv", "id\n1\n"));

  expect(app.logged("resource_failed")).toMatchObject([{ message: expect.stringContaining("duplicate") }]);
  expect(await app.executions()).toHaveLength(1);
});
