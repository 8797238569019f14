import { v7 as uuidv7 } from "uuid";
import { labelOf } from "../config/resource.js";
import { messageOf } from "../errors.js";
import type { Runtime } from "../runtime.js";
import { saveAlert, type Ledger } from "../state/ledger.js";
import type { Alert } from "../state/records.js";
import type { Change } from "../state/store.js";

const TIMEOUT_MS = 10_000;

/** Puts an alert in the outbox. It goes in the commit that records its event, so there is one for each event. */
export function alertChanges({ settings, now }: Runtime, alert: Omit<Alert, "id" | "at">): Change[] {
  return settings.alerts.webhook === undefined ? [] : [saveAlert({ ...alert, id: uuidv7(), at: now() })];
}

/** Posts a resource's waiting alerts. Resolves to why not, if the webhook does not take them; they then keep waiting. */
export async function sendAlerts(runtime: Runtime, ledger: Ledger): Promise<string | undefined> {
  const { webhook } = runtime.settings.alerts;
  if (webhook === undefined) return undefined;
  for (const alert of await ledger.list<Alert>("alert:")) {
    if (!(await reserve(runtime, ledger, alert))) continue;
    const failure = await post(webhook, payloadOf(runtime, ledger, alert));
    await ledger.write([failure ? saveAlert({ ...alert, sendingUntil: undefined }) : { delete: `alert:${alert.id}` }]);
    if (failure) return `the alert webhook ${failure}; the alert will be sent again later`;
  }
  return undefined;
}

function reserve({ now }: Runtime, ledger: Ledger, { id }: Alert): Promise<boolean> {
  return ledger.update<Alert, boolean>(`alert:${id}`, (alert) =>
    alert && (alert.sendingUntil ?? 0) <= now()
      ? { value: { ...alert, sendingUntil: now() + 6 * TIMEOUT_MS }, result: true }
      : { result: false },
  );
}

function payloadOf({ settings }: Runtime, { resource }: Ledger, alert: Alert) {
  return {
    id: alert.id,
    event: alert.event,
    time: new Date(alert.at).toISOString(),
    environment: settings.environment,
    source_name: resource.source,
    resource_name: resource.name,
    execution_id: alert.executionId,
    extract_batch_id: alert.batchId ?? null,
    message: alert.message,
    // Chat services show `text`, and would take the brackets in a file's values for links and mentions.
    text: `${labelOf(resource)}: ${alert.message}`
      .replaceAll("&", "&amp;")
      .replaceAll("<", "&lt;")
      .replaceAll(">", "&gt;"),
  };
}

/** A webhook's URL is its secret, so no message may hold it. */
async function post(webhook: string, payload: object): Promise<string | undefined> {
  try {
    const response = await fetch(webhook, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(payload),
      redirect: "error",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    await response.body?.cancel();
    return response.ok ? undefined : `answered ${response.status}`;
  } catch (error) {
    return `could not be reached (${messageOf(error).replace(/\S+:\/\/\S+/g, "its URL")})`;
  }
}
