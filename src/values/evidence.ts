import type { DataType } from "../data-type.js";
import { anyOf, escapeRegex, matches } from "./expressions.js";
import { anyNumber, CURRENCIES, EITHER_MARK, NOT_FINITE, PLAIN_EXPONENT, PLAIN_NUMBER } from "./number-spellings.js";
import type { DateOrder, DecimalMark, Reading } from "./reading.js";
import type { Clues, Tally } from "./tally.js";
import { COMPACT, ISO, UNIVERSAL_SPELLINGS, YEAR_LAST } from "./time-spellings.js";

const NUMBER_REGEXES = {
  plain: PLAIN_NUMBER,
  plainExponent: PLAIN_NUMBER + PLAIN_EXPONENT,
  point: anyNumber(".", CURRENCIES),
  comma: anyNumber(",", CURRENCIES),
  either: EITHER_MARK,
  notFinite: NOT_FINITE,
  exponent: ".*\\de.*",
  /** More digits than a double is sure to keep. */
  long: "(?:\\D*\\d){16}.*",
  leadingZero: "[^\\d.,]*0\\d.*",
  /** As likely a telephone number, an address or a code, unless other values have fractions. */
  codeLike: anyOf(
    "\\+[\\d ]{7,}",
    "\\d+(?: \\d+)+",
    "\\(\\d+\\)",
    "\\d+ ?[-+]",
    "\\d+e\\d+",
    "\\d+(?:\\.\\d+){3}",
    "\\d+\\.",
  ),
  pointFraction: ".*\\.\\d*\\D*",
  commaFraction: ".*,\\d*\\D*",
  ...Object.fromEntries(CURRENCIES.map((symbol) => [symbol, `.*${escapeRegex(symbol)}.*`])),
};

export const NUMBER_CLUES: Clues = {
  regexes: NUMBER_REGEXES,
  shortcuts: [
    { test: (text) => `strlen(${text}) < 16 AND CAST(TRY_CAST(${text} AS BIGINT) AS VARCHAR) = ${text}`, example: "1" },
    { test: (text) => matches(text, "-?[1-9]\\d{0,2}\\.\\d{3}"), example: "1.250" },
    { test: (text) => `strlen(${text}) < 17 AND ${matches(text, "-?(?:0|[1-9]\\d*)\\.\\d+")}`, example: "1.5" },
    {
      test: (text) => matches(text, "(?:-?[1-9]\\d{0,2}\\.\\d{15,}|[1-9]\\d*\\.\\d+|0\\.\\d+)"),
      example: "1.2345678901234567",
    },
    { test: (text) => matches(text, "-?(?:0|[1-9]\\d{0,12}),\\d\\d?"), example: "1,5" },
  ],
};

export const TIME_CLUES: Clues = {
  regexes: {
    iso: anyOf(ISO.local, ISO.instant),
    universal: anyOf(...UNIVERSAL_SPELLINGS.map(({ regex }) => regex)),
    compact: COMPACT.regex,
    ...YEAR_LAST,
    clock: ".*(?:\\d:\\d|\\d ?[ap]\\.?m|\\dT\\d).*",
  },
  shortcuts: [
    {
      test: (text) => `CAST(TRY_CAST(${text} AS DATE) AS VARCHAR) = ${text} AND strlen(${text}) = 10`,
      example: "2024-01-31",
    },
    {
      test: (text) =>
        `${text} LIKE '____-__-_____:__:__' AND ${text} >= '0001' AND TRY_CAST(${text} AS TIMESTAMP) IS NOT NULL`,
      example: "2024-01-31 10:00:00",
    },
  ],
};

/** What is known of a number column apart from its values. */
export interface NumberContext {
  type: DataType;
  given: DecimalMark | undefined;
  semicolon: boolean;
}

/** The reading that a column's numbers call for, given the one that was remembered. */
export function numberReading(tally: Tally, earlier: Reading, { type, given, semicolon }: NumberContext): Reading {
  const isNumber = (is: (clue: string) => boolean) => is("point") || is("comma");
  const votes = {
    ".": tally.count((is) => is("point") && !is("comma")),
    ",": tally.count((is) => is("comma") && !is("point")),
  };
  const presumed = !semicolon && tally.some((is) => isNumber(is) && is("either")) ? "." : undefined;
  const { choice, disputed } = given ? { choice: given, disputed: undefined } : decide(votes, earlier.decimal);
  const decimal = choice ?? presumed;
  const floating = type === "float" || type === "double";
  const needsGrammar = tally.some((is) => is("point") && !is("plain") && !(floating && is("plainExponent")));
  const symbols = CURRENCIES.filter((symbol) => tally.some((is) => isNumber(is) && is(symbol)));
  const currency = earlier.currency ?? (symbols.length === 1 ? symbols[0] : undefined);
  return {
    ...((earlier.spelled ?? (needsGrammar || decimal === ",")) && { spelled: true }),
    ...(decimal && { decimal }),
    ...(currency && { currency }),
    ...(disputed && { disputed }),
  };
}

/** The reading that a column's dates call for, given the one that was remembered. */
export function timeReading(tally: Tally, earlier: Reading): Reading {
  const votes = { dmy: tally.count((is) => is("dmy")), mdy: tally.count((is) => is("mdy")) };
  const { choice: order, disputed } = decide<DateOrder>(votes, earlier.order);
  const needsGrammar = tally.some((is) => !is("iso") && (is("universal") || is("compact") || is("either")));
  return {
    ...((needsGrammar || order) && { spelled: true }),
    ...(order && { order }),
    ...(earlier.pattern && { pattern: earlier.pattern }),
    ...(disputed && { disputed }),
  };
}

/** What was remembered stands; otherwise the majority does. Either is disputed by a single vote against it. */
function decide<Choice extends string>(
  votes: Record<Choice, number>,
  remembered: Choice | undefined,
): { choice?: Choice; disputed?: Reading["disputed"] } {
  const voted = (Object.keys(votes) as Choice[])
    .filter((choice) => votes[choice] > 0)
    .sort((a, b) => votes[b] - votes[a]);
  const choice = remembered ?? voted[0];
  if (voted.every((other) => other === choice)) return { choice };
  return { choice, disputed: remembered ? "earlier" : "column" };
}
