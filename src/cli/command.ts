import { InvalidArgumentError, type Command } from "commander";
import { Project, type ProjectOptions } from "../project.js";
import type { LogEvent } from "../runtime.js";

/** 0: fine, warnings included. 1: a resource failed or a batch was rejected. 2: bad usage or config. */
export type ExitCode = 0 | 1 | 2;

/** What a command gives back. Both forms are absent when it has written its own output. */
export interface Result {
  json?: unknown;
  /** Lines for a person. Text from files must have gone through `printable`. */
  text?: string[];
  exit?: ExitCode;
}

export interface Context {
  /** The project's folder. */
  folder: string;
  environment?: string;
  json: boolean;
  /** Aborted by Ctrl-C. */
  signal: AbortSignal;
  log: (event: LogEvent) => void;
}

export interface CommandSpec<Options = object> {
  /** The name and the arguments, such as `check <file>`. */
  usage: string;
  summary: string;
  details?: string;
  examples: string[];
  options?: (command: Command) => void;
  /** Whether each batch and resource is logged as it ends, as suits a command that runs until it is stopped. */
  resident?: boolean;
  run(context: Context, args: string[], options: Options): Promise<Result>;
}

export async function withProject<T>(
  { folder, environment, signal, log }: Context,
  work: (project: Project) => Promise<T>,
  options: Partial<ProjectOptions> = {},
): Promise<T> {
  const project = await Project.open({ folder, environment, signal, log, ...options });
  return work(project).finally(() => project.close());
}

export function wholeNumber(text: string): number {
  if (!/^-?\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}
