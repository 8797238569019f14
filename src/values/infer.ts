import type { ValueOptions } from "../config/resource.js";
import { isFloating, isNumeric, type DataType } from "../data-type.js";
import type { Session } from "../engine/session.js";
import { confirm, type Proposal } from "./confirm.js";
import { guessesFor, type Guess } from "./guesses.js";
import { PLAIN_READING, type Reading } from "./reading.js";
import { extremes, glance, Tally, tallyAll, type TextSource } from "./tally.js";
import { storable, unify } from "./unify.js";

export interface Inferred {
  type: DataType;
  reading: Reading;
}

const TEXT: Proposal = { type: "string", reading: PLAIN_READING };

/** A type and a reading for each of `count` columns, from every row of every source. */
export async function inferColumns(
  session: Session,
  sources: TextSource[],
  count: number,
  options: ValueOptions,
  { inferTypes }: { inferTypes: boolean },
): Promise<Inferred[]> {
  const columns = Array.from({ length: count }, (_, column) => column);
  const stated = columns.map((column) => sources.flatMap((source) => source.origins[column]?.type ?? []));
  const untyped = columns.filter(
    (column) => stated[column]?.length !== sources.length && !stated[column]?.includes("string"),
  );
  // Without inference, free text matters only beside typed values, which it turns to strings unless it is all null.
  const wanted = inferTypes ? untyped : untyped.filter((column) => stated[column]?.length);
  const fromText = await proposeFromText(session, sources, wanted, options, inferTypes ? guessesFor(options) : []);
  const proposals = columns.map((column) => withStatedTypes(fromText.get(column) ?? [], stated[column] ?? []));
  const confirmed = await confirm(session, sources, proposals, options);
  return confirmed.map(({ type, reading } = TEXT) => ({
    type: storable(type),
    reading: type === "string" ? PLAIN_READING : reading,
  }));
}

/** For each column that has any text, the types that all of it looks like, best first. The last is `string`. */
async function proposeFromText(
  session: Session,
  sources: TextSource[],
  columns: number[],
  options: ValueOptions,
  guesses: Guess[],
): Promise<Map<number, Proposal[]>> {
  const first = await glance(session, sources, columns);
  const late = await extremes(
    session,
    sources,
    columns.filter((column) => !first.get(column)?.length),
  );
  const trials = [...new Map([...first, ...late])].flatMap(([column, sample]) => {
    const alive = guesses.filter(({ clues, fits }) => new Tally(column, clues).addValues(sample).every(fits));
    const tried = alive.map((guess) => ({ guess, tally: new Tally(column, guess.clues) }));
    return sample.length > 0 ? [{ column, tried }] : [];
  });
  await tallyAll(
    session,
    sources,
    trials.flatMap(({ tried }) => tried.map(({ tally }) => tally)),
    options,
  );

  return new Map(
    trials.map(({ column, tried }) => {
      const semicolon = sources.some((source) => source.origins[column]?.semicolon);
      const fitting = tried.filter(({ guess, tally }) => tally.every(guess.fits));
      return [column, [...fitting.flatMap(({ guess, tally }) => guess.propose(tally, semicolon) ?? []), TEXT]];
    }),
  );
}

/** Whether whole numbers fit beside doubles depends on their digits, so that is left to `confirm`. */
function withStatedTypes(fromText: Proposal[], stated: DataType[]): Proposal[] {
  if (stated.length === 0) return fromText;
  const combine = (types: DataType[], { reading, check }: Omit<Proposal, "type">): Proposal => {
    const type = types.reduce(unify);
    const mixed = types.every(isNumeric) && types.some(isFloating) && !types.every(isFloating);
    if (mixed || (check === "digits" && isNumeric(type)))
      return { type: type === "string" ? "double" : type, reading, check: "digits" };
    return { type, reading, check: check === "dates" && type !== "string" ? check : undefined };
  };
  if (fromText.length === 0) return [combine(stated, { reading: PLAIN_READING })];
  return fromText.map((proposal) => combine([...stated, proposal.type], proposal));
}
