import { readFileSync } from "node:fs";
import { codeOf } from "./errors.js";

/** Whether a process of this machine still runs. One that has died but has not been reaped does not. */
export function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return true;
  }
}
