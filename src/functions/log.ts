import type { InvocationContext } from "@azure/functions";
import { redact } from "../errors.js";
import type { LogEvent } from "../runtime.js";

const METHODS = { info: "info", warning: "warn", error: "error" } as const;

/** Writes each event as one line of JSON, which Application Insights ties to the invocation. */
export function logTo(context: InvocationContext): (event: LogEvent) => void {
  return (event) => {
    if (event.level === "progress") return;
    const line = JSON.stringify(event, (_, value: unknown) => (typeof value === "string" ? redact(value) : value));
    context[METHODS[event.level]](line);
  };
}
