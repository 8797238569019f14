import { once } from "node:events";
import { InvalidArgumentError } from "commander";
import { wholeNumber, withProject, type CommandSpec } from "../command.js";

const DEFAULT_PORT = 7373;

export const serve: CommandSpec<{ port: number }> = {
  usage: "serve",
  summary: "Serve the web console and the HTTP API on this machine",
  details: "It listens on 127.0.0.1 only. Changes to resources/ take effect as they are saved. Stop it with Ctrl-C.",
  examples: ["landfall serve", "landfall serve --port 0 --json"],
  resident: true,
  options: (command) => command.option("--port <number>", "the port, or 0 for any free one", portNumber, DEFAULT_PORT),
  run: (context, _, { port }) =>
    withProject(context, async (project) => {
      const server = await (await import("../../api/serve.js")).serve(project, port);
      const { url } = server;
      process.stdout.write(
        `${context.json ? JSON.stringify({ url }) : `The console is at ${url} (Ctrl-C stops it)`}\n`,
      );
      if (!context.signal.aborted) await once(context.signal, "abort");
      await server.close();
      return {};
    }),
};

function portNumber(text: string): number {
  const port = wholeNumber(text);
  if (port < 0 || port > 65535) throw new InvalidArgumentError("It must be from 0 to 65535.");
  return port;
}
