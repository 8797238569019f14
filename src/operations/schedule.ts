import { Cron } from "croner";
import type { Resource } from "../config/resource.js";

/** When the resource's schedule next comes due after a time. Undefined if it has none, or is not active. */
export function nextTick(resource: Resource | undefined, after: number): number | undefined {
  if (!resource?.active || resource.schedule === undefined) return undefined;
  return new Cron(resource.schedule, { timezone: "UTC" }).nextRun(new Date(after))?.getTime();
}
