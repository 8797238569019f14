import { expect, test } from "vitest";
import { onAzurite } from "./deployed-app.js";

const deploy = onAzurite();
const ITEMS = "id integer";
const HOUR = 3600;

test("a write whose worker dies after the commit is tried again, and lands once", async () => {
  const app = (await deploy()).resource(ITEMS);
  app.host.aroundActivity = async (name, run) => {
    const result = await run();
    if (name !== "write" || app.host.activities.indexOf("write") < app.host.activities.length - 1) return result;
    await app.host.killWorker();
    throw new Error("the worker process exited");
  };
  await app.deliver(await app.upload("shop/items/a.csv", "id\n1\n2\n"));

  expect(app.host.activities.filter((name) => name === "write")).toHaveLength(2);
  expect(await app.items("id")).toEqual(["1", "2"]);
});

test.each(["validate", "write"])(
  "a batch whose orchestration is lost after %s is recovered by the timer",
  async (step) => {
    const app = (await deploy()).resource(ITEMS);
    const states = () => app.rows("select load_state from log_resource_extract_batch");
    app.host.aroundActivity = async (name, run) => {
      const result = await run();
      if (name === step) app.host.hub.terminateAll();
      return result;
    };
    await app.deliver(await app.upload("shop/items/a.csv", "id\n1\n2\n"));
    app.host.aroundActivity = (_, run) => run();
    await app.host.fire("recover");
    expect(await states()).toEqual(["processing"]);

    app.host.advance(HOUR);
    await app.host.fire("recover");
    expect(app.logged("batch_recovered")).toHaveLength(1);
    expect(await states()).toEqual(["completed"]);
    expect(await app.items("id")).toEqual(["1", "2"]);
    expect((await app.executions()).map(({ status }) => status)).toEqual(["failed", "completed"]);
  },
);

test("a resource whose orchestration dies costs the others nothing, in its lane or beside it", async () => {
  const app = (await deploy()).configure({ max_concurrency: 2 });
  for (const name of ["a", "b", "c", "d", "e"]) {
    app.resource(ITEMS, { resource_name: name });
    await app.upload(`shop/${name}/1.csv`, "id\n1\n");
  }
  let mostAtOnce = 0;
  let doomed = ["resource c", "lane b"];
  app.host.hub.failsEpisode = ({ name, input }) => {
    const running = app.host.hub.named("resource").filter(({ status }) => status === "Running");
    mostAtOnce = Math.max(mostAtOnce, running.length);
    const [first] = [JSON.parse(input.json)].flat();
    return doomed.includes(`${name} ${first.resource?.name}`);
  };
  app.host.advance(HOUR);
  await app.host.fire("sweep");

  expect(app.logged("batch_completed").map((line) => line.resource_name)).toEqual(["a", "e"]);
  expect(await app.executions()).toMatchObject([{ totals: { successful: 2, failed: 3 } }]);

  doomed = [];
  await app.host.fire("sweep");
  expect(app.logged("batch_completed")).toHaveLength(5);
  expect(mostAtOnce).toBe(2);
});

test("a starter that fails between the flag and the start loses no wake-up", async () => {
  const app = (await deploy()).resource(ITEMS);
  let starts = 0;
  app.host.hub.refusesStart = () => ++starts === 1;
  await app.deliver(await app.upload("shop/items/a.csv", "id\n1\n"));

  expect(starts).toBe(2);
  expect(await app.items("id")).toEqual(["1"]);
});

test("a poisoned message is logged, and the sweep loads its file and one that never had an event", async () => {
  const app = (await deploy()).resource(ITEMS);
  app.host.hub.refusesStart = () => true;
  await app.deliver(await app.upload("shop/items/a.csv", "id\n1\n"));
  expect(app.logged("message_poisoned")).toMatchObject([{ level: "error", message: expect.stringContaining("a.csv") }]);

  app.host.hub.refusesStart = () => false;
  await app.upload("shop/items/b.csv", "id\n2\n");
  app.host.advance(300);
  await app.host.fire("sweep");
  expect(await app.items("id")).toEqual(["1", "2"]);
});

test("a schedule loads once per tick, also when its start fails, and idle timers start nothing", async () => {
  const app = (await deploy()).resource(ITEMS, { schedule: "0 0 1 1 *" });
  await app.upload("shop/items/a.csv", "id\n1\n");
  for (const timer of ["schedules", "sweep", "recover"]) await app.host.fire(timer);
  expect(app.host.hub.instances.size).toBe(0);

  app.host.advance(366 * 24 * HOUR);
  app.host.hub.refusesStart = () => true;
  await expect(app.host.fire("schedules")).rejects.toThrow("500");
  app.host.hub.refusesStart = () => false;
  app.host.advance(60);
  for (const timer of ["recover", "schedules"]) await app.host.fire(timer);

  expect(await app.items("id")).toEqual(["1"]);
  expect(await app.executions()).toMatchObject([{ trigger: "schedule", status: "completed" }]);
});

test("the daily timer publishes the logs and purges old histories", async () => {
  const app = (await deploy()).resource(ITEMS);
  await app.deliver(await app.upload("shop/items/a.csv", "id\n1\n"));
  app.host.advance(8 * 24 * HOUR);
  await app.host.fire("maintain");

  expect(app.logged("maintenance_failed")).toEqual([]);
  expect(app.logged("maintained")).toMatchObject([{ histories_purged: 3 }]);
  expect(await app.blobs("Tables")).toContainEqual(expect.stringContaining("log_batch_load/_delta_log/"));
});
