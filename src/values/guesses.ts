import type { ValueOptions } from "../config/resource.js";
import type { Proposal } from "./confirm.js";
import { NUMBER_CLUES, numberReading, TIME_CLUES, timeReading } from "./evidence.js";
import { translatePattern } from "./java-pattern.js";
import { CURRENCIES } from "./number-spellings.js";
import { PLAIN_READING, type DateOrder } from "./reading.js";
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

const SEPARATORS = ["/", ".", "-"];

/** Endings of the pattern that `add` writes down, simplest first. */
const CLOCKS = ["", " HH:mm", " HH:mm:ss", " h:mm a", " h:mm:ss a", "[ HH:mm[:ss[.SSS]]]", "[ h:mm[:ss] a]"];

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
  const afterDate = (clock: string) => `\\d+[-/.]\\d+[-/.]${formatted(`yyyy${clock}`)}`;
  const regexes = {
    ...TIME_CLUES.regexes,
    dateFormat: formatted(dateFormat),
    timestampFormat: formatted(timestampFormat),
    ...Object.fromEntries(SEPARATORS.map((mark) => [mark, `\\d+[${mark}]\\d+[${mark}]\\d+(?: .*)?`])),
    ...Object.fromEntries(CLOCKS.map((clock) => [`clock${clock}$`, afterDate(clock)])),
  };
  const spellings = ["iso", "universal", "dmy", "mdy", "either", "dateFormat", "timestampFormat"];
  return {
    clues: { regexes, shortcuts: TIME_CLUES.shortcuts },
    fits: (is) => spellings.some(is) || (is("compact") && is("clock")),
    propose(tally) {
      const timed = tally.some((is) => !is("dateFormat") && (is("clock") || is("timestampFormat")));
      const given = timed ? timestampFormat : dateFormat;
      const reading = given ? PLAIN_READING : timeReading(tally, PLAIN_READING);
      const pattern = reading.order && !reading.disputed && !dateFormat ? patternOf(tally, reading.order) : undefined;
      return {
        type: timed ? "timestamp" : "date",
        reading: pattern ? { ...reading, pattern } : reading,
        check: tally.allCommon && !given ? undefined : "dates",
      };
    },
  };
}

function patternOf(tally: Tally, order: DateOrder): string | undefined {
  const isShared = (clue: string) => tally.every((is) => is("iso") || is(clue));
  const separator = SEPARATORS.find(isShared);
  const clock = CLOCKS.find((ending) => isShared(`clock${ending}$`));
  if (separator === undefined || clock === undefined) return undefined;
  return (order === "dmy" ? ["dd", "MM", "yyyy"] : ["MM", "dd", "yyyy"]).join(separator) + clock;
}
