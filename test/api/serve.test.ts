import { once } from "node:events";
import { request } from "node:http";
import { expect, test } from "vitest";
import { landfall } from "../support/command.js";
import { TestProject } from "../support/project.js";
import { startServe } from "./serving.js";

/** `fetch` would not send a Host of our choosing. */
async function statusWith(url: string, headers: Record<string, string>, method = "GET") {
  const [response] = await once(request(url, { method, headers }).end(), "response");
  return response.resume().statusCode;
}

test("serve gives its page under a strict policy, and answers no other site's page", async () => {
  const p = new TestProject().resource("id integer");
  const { url } = await startServe(p);
  const { port, hostname } = new URL(url);
  expect(hostname).toBe("127.0.0.1");

  const page = await fetch(url);
  expect(page.headers.get("content-security-policy")).toMatch(/^default-src 'none'(?!.*unsafe)/);
  const assets = (await page.text()).match(/\/assets\/[\w.]+/g);
  expect(await Promise.all(assets.map((path) => statusWith(url + path, {})))).toEqual([200, 200, 200]);
  expect(await statusWith(`${url}/assets/..%2Fcli.js`, {})).toBe(404);

  const executions = `${url}/api/executions`;
  expect(await statusWith(executions, { host: `localhost:${port}`, origin: `http://localhost:${port}` })).toBe(200);
  for (const host of ["other.example", `localhost.other.example:${port}`]) {
    expect(await statusWith(executions, { host })).toBe(403);
  }
  for (const origin of ["https://other.example", "null", "http://127.0.0.1:1"]) {
    expect(await statusWith(executions, { origin }, "POST")).toBe(403);
  }
  expect((await (await fetch(executions)).json()).executions).toEqual([]);
  expect((await fetch(executions, { method: "POST", body: " ".repeat(300_000) })).status).toBe(413);

  const second = await landfall(p, "serve", "--port", port);
  expect([second.code, second.err]).toEqual([2, expect.stringContaining(`port ${port} is in use`)]);
});

test("Ctrl-C during an execution leaves nothing stuck, and the next run loads the rest once", async () => {
  const p = new TestProject().resource("id integer");
  for (const id of [1, 2, 3, 4]) p.drop(`${id}.csv`, `id\n${id}\n`);
  const { url, stop } = await startServe(p);
  expect((await fetch(`${url}/api/executions`, { method: "POST" })).status).toBe(202);
  expect(await stop()).toBe(0);

  const status = await landfall(p, "status", "--json");
  expect([status.code, JSON.parse(status.out).resources]).toMatchObject([0, [{ troubles: [], progress: null }]]);
  await p.run();
  expect(await p.items("id")).toEqual(["1", "2", "3", "4"]);
});
