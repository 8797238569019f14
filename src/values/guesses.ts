import type { ValueOptions } from "../config/resource.js";
import type { Proposal } from "./confirm.js";
import { NUMBER_CLUES, numberReading, TIME_CLUES, timeReading } from "./evidence.js";
import { translatePattern } from "./java-pattern.js";
import { CURRENCIES } from "./number-spellings.js";
import { PLAIN_READING } from "./reading.js";
import type { Clues, Tally } from "./tally.js";

/** A family of types that a column of free text may belong to. */
export interface Guess {
  clues: Clues;
  /** Whether one value may belong to it. */
  fits: (is: (clue: string) => boolean) => boolean;
  /** The type for a column whose values all fit, if there is one. */
  propose: (tally: Tally, semicolon: boolean) => Proposal | undefined;
}

const BOOLEAN: Guess = {
  clues: {
    regexes: { word: "true|false" },
    shortcuts: [{ test: (text) => `${text} IN ('true', 'false')`, example: "true" }],
  },
  fits: (is) => is("word"),
  propose: () => ({ type: "boolean", reading: PLAIN_READING }),
};

/** In order of preference. A date format that is given comes before numbers, since it may be `yyyyMMdd`. */
export function guessesFor(options: ValueOptions): Guess[] {
  return [BOOLEAN, timeGuess(options), numberGuess(options)];
}

function numberGuess({ decimalSeparator: given }: ValueOptions): Guess {
  const isNumber = (is: (clue: string) => boolean) => (given !== "," && is("point")) || (given !== "." && is("comma"));
  return {
    clues: NUMBER_CLUES,
    fits: (is) => is("notFinite") || (isNumber(is) && !is("leadingZero") && !CURRENCIES.some(is)),
    propose(tally, semicolon) {
      const reading = numberReading(tally, PLAIN_READING, { type: "double", given, semicolon });
      if (reading.disputed || tally.every((is) => is("notFinite"))) return undefined;
      const marks = { ".": ["pointFraction"], ",": ["commaFraction"], either: ["pointFraction", "commaFraction"] };
      const fractions = tally.some((is) => !is("codeLike") && marks[reading.decimal ?? "either"].some(is));
      if (!fractions && tally.some((is) => is("codeLike"))) return undefined;
      const type = fractions || tally.some((is) => is("exponent") || is("notFinite")) ? "double" : "long";
      return { type, reading, check: tally.some((is) => is("long") || is("exponent")) ? "digits" : undefined };
    },
  };
}

function timeGuess({ dateFormat, timestampFormat }: ValueOptions): Guess {
  const formatted = (pattern: string | undefined) => (pattern ? translatePattern(pattern).regex : "");
  const regexes = {
    ...TIME_CLUES.regexes,
    dateFormat: formatted(dateFormat),
    timestampFormat: formatted(timestampFormat),
  };
  const spellings = ["iso", "universal", "dmy", "mdy", "either", "dateFormat", "timestampFormat"];
  return {
    clues: { ...TIME_CLUES, regexes },
    fits: (is) => spellings.some(is) || (is("compact") && is("timed")),
    propose(tally) {
      const timed = tally.some((is) => !is("dateFormat") && (is("timed") || is("timestampFormat")));
      const given = timed ? timestampFormat : dateFormat;
      return {
        type: timed ? "timestamp" : "date",
        reading: given ? PLAIN_READING : timeReading(tally, PLAIN_READING),
        check: tally.allCommon && !given ? undefined : "dates",
      };
    },
  };
}
