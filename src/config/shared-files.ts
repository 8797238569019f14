/** Looks for a file that two resources would both take. */
import picomatch from "picomatch";
import { pathBetween, showPlace } from "./places.js";
import type { Extraction } from "./resource.js";

/**
 * The path of such a file, if a plausible one exists. `orders_*` and `*.csv` share `orders_1.csv`. Only a contrived
 * name fits both `*orders*` and `*returns*`, so those two count as apart.
 */
export function sharedFile(a: Extraction, b: Extraction): string | undefined {
  const [outer, inner] = pathBetween(a.inbound, b.inbound) === undefined ? [b, a] : [a, b];
  const between = pathBetween(outer.inbound, inner.inbound);
  if (between === undefined || (between !== "" && !outer.recursive) || inOtherDates(a, b)) return undefined;

  const folders = [
    "",
    ...[a, b].flatMap(({ folderPattern }) => examplesOf(folderPattern ?? "").map((name) => `${name}/`)),
  ];
  const names = [...examplesOf(a.pattern), ...examplesOf(b.pattern), ...blends(a.pattern, b.pattern)];
  const path = folders
    .flatMap((folder) => names.map((name) => folder + name))
    .find((candidate) => takes(inner, candidate) && takes(outer, between + candidate));
  return path && `${showPlace(inner.inbound)}/${path}`;
}

function inOtherDates(a: Extraction, b: Extraction): boolean {
  const before = (end?: string, start?: string) => end !== undefined && start !== undefined && end < start;
  return before(a.dates?.end, b.dates?.start) || before(b.dates?.end, a.dates?.start);
}

function takes({ pattern, folderPattern, recursive }: Extraction, path: string): boolean {
  const fits = (text: string, glob: string) => picomatch.isMatch(text, glob, { nocase: true, nonegate: true });
  const folders = path.split("/");
  const name = folders.pop() ?? "";
  if (folders.length > 0 && !recursive) return false;
  if (folderPattern !== undefined && !folders.some((folder) => fits(folder, folderPattern))) return false;
  return fits(pattern.includes("/") ? path : name, pattern);
}

/** One name for each alternative in braces. */
function examplesOf(glob: string): string[] {
  const [, before, choices, after] = /^(.*?)(?<!\\)\{([^{}]*)\}(.*)$/.exec(glob) ?? [];
  if (choices !== undefined)
    return choices.split(",").flatMap((choice) => examplesOf(`${before}${choice}${after}`).slice(0, 8));
  const name = glob.replace(/\\(.)|\[([^\]])[^\]]*\]|\*\*\/|\*+|\?/g, (all, escaped?: string, first?: string) =>
    all === "**/" ? "" : (escaped ?? first ?? "1"),
  );
  return name === "" ? [] : [name];
}

/** For two patterns with one star each: the start of one with the end of the other. */
function blends(a: string, b: string): string[] {
  const [first, second] = [a.split("*"), b.split("*")];
  if (first.length !== 2 || second.length !== 2) return [];
  return [`${first[0]}*${second[1]}`, `${second[0]}*${first[1]}`].flatMap(examplesOf);
}
