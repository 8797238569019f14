import type { Column, ValueOptions } from "../config/resource.js";
import { isNumeric, isTemporal } from "../data-type.js";
import type { Session } from "../engine/session.js";
import { givenFormat } from "./cast-time.js";
import { NUMBER_CLUES, numberReading, TIME_CLUES, timeReading } from "./evidence.js";
import { givenMark } from "./number-spellings.js";
import { PLAIN_READING, type Reading } from "./reading.js";
import { glance, Tally, tallyAll, type TextSource } from "./tally.js";

export type { TextSource };

/**
 * A reading for each column, from memory or from a glance at the first rows. It may be too narrow but never misreads:
 * a value that would change the reading fails its cast under this one, which is the cue for `surveyReadings`.
 */
export async function startReadings(
  session: Session,
  sources: TextSource[],
  columns: Column[],
  options: ValueOptions,
  remembered: (Reading | undefined)[],
): Promise<Reading[]> {
  const tallies = columns.map((column, index) => (remembered[index] ? undefined : tallyFor(column, index, options)));
  const unknown = tallies.flatMap((tally) => tally?.column ?? []);
  const values = await glance(session, sources, unknown);
  return columns.map((column, index) => {
    const tally = tallies[index]?.addValues(values.get(index) ?? []);
    return tally ? readingOf(tally, column, sources, options, PLAIN_READING) : (remembered[index] ?? PLAIN_READING);
  });
}

/** The readings of the columns at the indexes `only`, from every row. */
export async function surveyReadings(
  session: Session,
  sources: TextSource[],
  columns: Column[],
  options: ValueOptions,
  remembered: (Reading | undefined)[],
  only: number[],
): Promise<Reading[]> {
  const tallies = columns.map((column, index) => (only.includes(index) ? tallyFor(column, index, options) : undefined));
  const wanted = tallies.filter((tally) => tally !== undefined);
  await tallyAll(session, sources, wanted, options);
  return only.map((index) => {
    const [tally, column, earlier = PLAIN_READING] = [tallies[index], columns[index], remembered[index]];
    return tally && column ? readingOf(tally, column, sources, options, earlier) : earlier;
  });
}

/** Nothing is to be learnt about other types, or about dates whose format is given. */
function tallyFor(column: Column, index: number, options: ValueOptions): Tally | undefined {
  if (isNumeric(column.type)) return new Tally(index, NUMBER_CLUES);
  return isTemporal(column.type) && !givenFormat(column, options) ? new Tally(index, TIME_CLUES) : undefined;
}

function readingOf(
  tally: Tally,
  column: Column,
  sources: TextSource[],
  options: ValueOptions,
  earlier: Reading,
): Reading {
  if (isTemporal(column.type)) return timeReading(tally, earlier);
  const semicolon = sources.some((source) => source.origins[tally.column]?.semicolon);
  return numberReading(tally, earlier, { type: column.type, given: givenMark(column, options), semicolon });
}
