import type { Connection } from "tedious";
import { LandfallError, messageOf } from "../errors.js";
import { credentialOf, type AzureAccess } from "../storage/azure-access.js";
import { WarehouseFault, type Connect } from "./connection.js";

const SCOPE = "https://database.windows.net/.default";
const CONNECT_TIMEOUT_MS = 60_000;
const STATEMENT_TIMEOUT_MS = 3_600_000;
const LOGIN_FAILED = 18456;

/** Connects over encrypted TDS with an Entra token. A server is a host name, or `host,port`. */
export function tdsConnect(access: AzureAccess): Connect {
  return async ({ server, database }) => {
    const [{ Connection, Request }, token] = await Promise.all([import("tedious"), tokenFor(access)]);
    const [host = server, port = "1433"] = server.split(",");
    const connection = new Connection({
      server: host,
      authentication: { type: "azure-active-directory-access-token", options: { token } },
      options: {
        database,
        port: Number(port),
        appName: "Landfall",
        encrypt: true,
        connectTimeout: CONNECT_TIMEOUT_MS,
        requestTimeout: STATEMENT_TIMEOUT_MS,
        useColumnNames: true,
      },
    });
    await open(connection);
    return {
      run: <Row>(sql: string) =>
        new Promise<Row[]>((resolve, reject) => {
          const rows: Row[] = [];
          const request = new Request(sql, (error) => (error ? reject(toFault(error)) : resolve(rows)));
          request.on("row", (columns: Record<string, { value: unknown }>) => {
            rows.push(Object.fromEntries(Object.entries(columns).map(([name, { value }]) => [name, value])) as Row);
          });
          // Unlike `execSql`, a plain batch may leave a transaction open.
          connection.execSqlBatch(request);
        }),
      close: () => Promise.resolve(connection.close()),
    };
  };
}

async function tokenFor(access: AzureAccess): Promise<string> {
  try {
    const granted = await (await credentialOf(access)).getToken(SCOPE);
    if (granted) return granted.token;
    throw new Error("the credential gave none");
  } catch (cause) {
    throw new LandfallError(
      "auth",
      `no Entra token for the warehouse: run "az login", or give the app a managed identity (${messageOf(cause)})`,
      { cause },
    );
  }
}

function open(connection: Connection): Promise<void> {
  // A broken socket also fails the statement under way, or the next one, which is where it is reported.
  connection.on("error", () => undefined);
  return new Promise((resolve, reject) => connection.connect((error) => (error ? reject(toFault(error)) : resolve())));
}

/** The server may send several errors for one statement. The first is the cause. */
function toFault(error: Error): WarehouseFault {
  const all = error instanceof AggregateError ? (error.errors as unknown[]) : [error];
  const { number, code, isTransient } = all[0] as { number?: number; code?: string; isTransient?: boolean };
  const refused = code === "ELOGIN" && !isTransient;
  return new WarehouseFault(all.map(messageOf).join(" "), refused ? LOGIN_FAILED : number, { cause: error });
}
