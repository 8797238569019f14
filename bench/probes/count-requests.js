// Preloaded, this counts the process's HTTP requests by port, and writes the counts to the file $REQUEST_LOG.
import { subscribe } from "node:diagnostics_channel";
import { writeFileSync } from "node:fs";

const counts = {};
subscribe("http.client.request.start", ({ request }) => {
  const port = request.getHeader("host").split(":")[1];
  counts[port] = (counts[port] ?? 0) + 1;
});
process.on("exit", () => writeFileSync(process.env.REQUEST_LOG, JSON.stringify(counts)));
