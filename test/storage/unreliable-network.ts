import { once } from "node:events";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";

export interface Fault {
  /** Matched against `METHOD /path?query`. */
  on: RegExp;
  times?: number;
  /** Runs before the request is passed on. */
  before?: () => Promise<unknown>;
  /** Runs after the request took effect, before its reply. */
  after?: () => Promise<unknown>;
  reply?: "lost" | "cut short" | { status: number; code?: string; headers?: Record<string, string>; body?: string };
}

/** A loopback proxy in front of `serviceUrl` that records requests and spoils the ones it is told to. */
export async function unreliableNetwork(serviceUrl: string) {
  const service = new URL(serviceUrl);
  const requests: string[] = [];
  const faults: Fault[] = [];

  const server = http.createServer(async (request, response) => {
    const { method, url: path, headers } = request;
    const line = `${method} ${path}`;
    const body = await buffer(request);
    requests.push(line);
    const fault = faults.find(({ on, times = 1 }) => times > 0 && on.test(line));
    if (fault) fault.times = (fault.times ?? 1) - 1;

    await fault?.before?.();
    if (typeof fault?.reply === "object") {
      const { status, code = "", headers = { "x-ms-error-code": code }, body } = fault.reply;
      return response.writeHead(status, headers).end(body);
    }
    const forwarded = http.request({ host: "127.0.0.1", port: service.port, method, path, headers }).end(body);
    const [answer] = (await once(forwarded, "response")) as [http.IncomingMessage];
    const bytes = await buffer(answer);
    await fault?.after?.();

    if (fault?.reply === "lost") return response.destroy();
    response.writeHead(answer.statusCode!, answer.headers);
    if (fault?.reply === "cut short") response.write(bytes.subarray(0, bytes.length / 2), () => response.destroy());
    else response.end(bytes);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());

  return {
    url: serviceUrl.replace(`:${service.port}`, `:${(server.address() as AddressInfo).port}`),
    spoil: (fault: Fault) => void faults.push(fault),
    /** The methods of the requests that `work` makes. */
    async methodsOf(work: () => Promise<unknown>) {
      const start = requests.length;
      await work();
      return requests.slice(start).map((line) => line.split(" ")[0]);
    },
    requests,
  };
}
