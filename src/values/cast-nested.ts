import { findByName, looseName } from "../column-names.js";
import type { ValueOptions } from "../config/resource.js";
import { isNested, type ArrayType, type DataType, type MapType, type StructType } from "../data-type.js";
import { identifier, literal, sqlType } from "../engine/sql.js";
import { castScalar } from "./cast-scalar.js";
import { cleanText } from "./clean.js";
import { complain, firstOf, lambda, using, type Branch, type Cast } from "./expressions.js";
import { isFreeText, isNumeric, type Origin } from "./reading.js";

/** DuckDB's JSON parser reads numbers as doubles, so they are first made strings that begin with this noncharacter. */
const NUMBER_TAG = "\ufdd0#";

/** A position in a nested value. */
interface Place {
  type: DataType;
  /** The type that the file gives it. */
  from: DataType | undefined;
  /** For messages, such as `lines[].price`. */
  path: string;
  xml: boolean;
  options: ValueOptions;
}

/** SQL over the JSON at one place. */
interface Reader {
  /** Why it cannot be read, or NULL if it can. */
  fault: (json: string) => string;
  /** Safe to evaluate only where there is no fault. */
  value: (json: string) => string;
  rounded?: (json: string) => string;
}

/** Reads JSON text as a struct, an array or a map. One bad leaf fails the whole value. */
export function castNested(
  text: string,
  type: StructType | ArrayType | MapType,
  origin: Origin,
  options: ValueOptions,
): Cast {
  const xml = origin.xml === true;
  const { fault, value, rounded } = readerAt({ type, from: origin.type, path: "", xml, options });
  const isDocument =
    xml && isFreeText(origin) ? `regexp_matches(${text}, '^[\\[{]') AND json_valid(${text})` : `json_valid(${text})`;
  const json = firstOf([[isDocument, withNumbersTagged(text)]], xml ? `to_json(${text})` : "NULL");
  const ifSound = (then: (json: string) => string) =>
    using(json, (name) => firstOf([[`${fault(name)} IS NULL`, then(name)]]));
  return {
    value: `CAST(${ifSound(value)} AS ${sqlType(type)})`,
    problem: `coalesce(${using(json, fault)}, ${complain(text, literal(`is not ${shapeOf(type)}`))})`,
    rounded: rounded && `coalesce(${ifSound(rounded)}, false)`,
  };
}

/** Control characters cannot occur in valid JSON, so two of them can bracket every number, and nothing after every string. */
function withNumbersTagged(text: string): string {
  const bracketed = `regexp_replace(${text}, '("(?:[^"\\\\]|\\\\.)*")|(-?\\d[-+.\\deE]*)', '\\1\x01\\2\x02', 'g')`;
  return `CAST(replace(replace(replace(${bracketed}, '\x01\x02', ''), '\x01', '"${NUMBER_TAG}'), '\x02', '"') AS JSON)`;
}

/** The text of a leaf, or the JSON of anything else, with its numbers as they were written. */
function textOf(json: string): string {
  return firstOf(
    [
      [`starts_with(${json}, '"${NUMBER_TAG}')`, `CAST(${json} AS VARCHAR)[${NUMBER_TAG.length + 2}:-2]`],
      [`starts_with(${json}, '"')`, `json_extract_string(${json}, '$')`],
    ],
    `nullif(regexp_replace(${json}, '"${NUMBER_TAG}([^"]*)"', '\\1', 'g'), 'null')`,
  );
}

function readerAt(place: Place): Reader {
  const { type } = place;
  if (!isNested(type)) return leafReader(place);
  if (type.type === "struct") return structReader(place, type);
  return type.type === "array" ? arrayReader(place, type) : mapReader(place, type);
}

function leafReader({ type, from, path, options }: Place): Reader {
  if (type === "string") return { fault: () => "NULL", value: textOf };
  const column = { name: path, type, nullable: true };
  const trimmed = { ...options, trimLeading: true, trimTrailing: true };
  const origin = { type: from };
  // Nothing surveys leaves, so a number in a string is read as spelled only when `decimal_separator` says how.
  const spelled = isFreeText(origin) && (!isNumeric(type) || options.decimalSeparator === ",");
  const read = (json: string, pick: (cast: Cast, text: string) => string) =>
    using(
      type === "binary" ? textOf(json) : cleanText(textOf(json), origin, { ...trimmed, nullValue: undefined }, type),
      (text) => {
        const as = (source: Origin) => pick(castScalar(text, column, source, trimmed, { spelled: true }), text);
        const bare = () => as({ type: "decimal(38,38)" });
        if (!isNumeric(type) || !isFreeText(origin)) return as(origin);
        return spelled ? firstOf([[`starts_with(${json}, '"${NUMBER_TAG}')`, bare()]], as(origin)) : bare();
      },
    );
  const canRound = castScalar("text", column, origin, trimmed, {}).rounded !== undefined;
  return {
    fault: (json) =>
      read(json, ({ value, problem }, text) =>
        firstOf([[`${text} IS NOT NULL AND ${value} IS NULL`, located(path, problem)]]),
      ),
    value: (json) => read(json, ({ value }) => value),
    rounded: canRound ? (json) => read(json, ({ rounded }) => rounded ?? "false") : undefined,
  };
}

function arrayReader(place: Place, type: ArrayType): Reader {
  const { from, path, xml } = place;
  const fromElement = from && isNested(from) && from.type === "array" ? from.elementType : undefined;
  const element = readerAt({ ...place, type: type.elementType, from: fromElement, path: `${path}[]` });
  const elements = (json: string) => (xml ? xmlElements(json, type.elementType) : `json_extract(${json}, '$[*]')`);
  const each = (json: string, read: (json: string) => string) => `list_transform(${elements(json)}, ${lambda(read)})`;
  const { rounded } = element;
  return {
    fault: (json) => checked(json, place, !xml && "[", firstFault(each(json, element.fault))),
    value: (json) => unlessNull(json, place, each(json, element.value)),
    rounded: rounded && ((json) => `list_contains(${each(json, rounded)}, true)`),
  };
}

/** XML has no arrays: one element looks like a single value, and several often stand inside a wrapping element. */
function xmlElements(json: string, elementType: DataType): string {
  const inner = `json_extract(${json}, '$.*')[1]`;
  const isWrapper = `json_type(${json}) = 'OBJECT' AND len(json_keys(${json})) = 1`;
  const isElement = !isNested(elementType)
    ? "false"
    : elementType.type !== "struct" || `${slotOf(`json_keys(${json})[1]`, elementType)} IS NOT NULL`;
  return using(firstOf([[`${isWrapper} AND NOT (${isElement})`, inner]], json), (content) =>
    firstOf([[`json_type(${content}) = 'ARRAY'`, `json_extract(${content}, '$[*]')`]], `[${content}]`),
  );
}

function mapReader(place: Place, type: MapType): Reader {
  const { from, path } = place;
  const fromMap = from && isNested(from) && from.type === "map" ? from : undefined;
  const key = readerAt({ ...place, type: type.keyType, from: fromMap?.keyType, path: `${path}{key}` });
  const entry = readerAt({ ...place, type: type.valueType, from: fromMap?.valueType, path: `${path}{}` });
  const keyJson = (name: string) =>
    isNested(type.keyType)
      ? firstOf([[`json_valid(${name})`, withNumbersTagged(name)]], `to_json(${name})`)
      : `to_json(${name})`;
  const eachKey = (json: string, read: (json: string) => string) =>
    `list_transform(json_keys(${json}), ${lambda((name) => using(keyJson(name), read))})`;
  const eachEntry = (json: string, read: (json: string) => string) =>
    `list_transform(json_extract(${json}, '$.*'), ${lambda(read)})`;
  const repeated = (json: string) =>
    firstOf([
      [
        `list_unique(${eachKey(json, key.value)}) < len(json_keys(${json}))`,
        located(path, "'a key is empty or repeated'"),
      ],
    ]);
  const { rounded } = entry;
  return {
    fault: (json) =>
      checked(
        json,
        place,
        "{",
        `coalesce(${firstFault(eachKey(json, key.fault))}, ${repeated(json)}, ${firstFault(eachEntry(json, entry.fault))})`,
      ),
    value: (json) => unlessNull(json, place, `map(${eachKey(json, key.value)}, ${eachEntry(json, entry.value)})`),
    rounded: rounded && ((json) => `list_contains(${eachEntry(json, rounded)}, true)`),
  };
}

function structReader(place: Place, type: StructType): Reader {
  const { from, path } = place;
  const fromFields = from && isNested(from) && from.type === "struct" ? from.fields : [];
  const fields = type.fields.map(({ name, type }, index) => {
    const source =
      findByName(fromFields, name) ?? fromFields.find((field) => looseName(field.name) === looseName(name));
    const reader = readerAt({ ...place, type, from: source?.type, path: path ? `${path}.${name}` : name });
    const at = (object: string, read: (json: string) => string) =>
      using(`${object}['members'][list_position(${object}['slots'], ${index + 1})]`, read);
    return { name, at, ...reader };
  });
  /** Binds the object's members, and for each the number of the field that it fills. */
  const bound = (json: string, body: (object: string) => string) => {
    const slots = `list_transform(json_keys(${json}), ${lambda((key) => slotOf(key, type))})`;
    return using(`{'members': json_extract(${json}, '$.*'), 'slots': ${slots}}`, body);
  };
  const misfit = (json: string, object: string) => {
    const faults = lambda((index) => {
      const [slot, key] = [`${object}['slots'][${index}]`, `json_keys(${json})[${index}]`];
      return firstOf([
        [
          `${slot} IS NULL AND NOT ${isNull(`${object}['members'][${index}]`, place)}`,
          complain(key, "'is a field that the type lacks'"),
        ],
        [
          `list_position(${object}['slots'], ${slot}) < ${index} AND ${slot} IS NOT NULL`,
          complain(key, "'repeats a field'"),
        ],
      ]);
    });
    return located(path, firstFault(`list_transform(generate_series(1, len(${object}['slots'])), ${faults})`));
  };
  const rounding = fields.flatMap(({ at, rounded }) => (rounded ? [(object: string) => at(object, rounded)] : []));
  return {
    fault: (json) => {
      const inFields = (object: string) => fields.map(({ at, fault }) => at(object, fault)).join(", ");
      return checked(
        json,
        place,
        "{",
        bound(json, (object) => `coalesce(${misfit(json, object)}, ${inFields(object)})`),
      );
    },
    value: (json) => {
      const values = (object: string) =>
        fields.map(({ name, at, value }) => `${identifier(name)} := ${at(object, value)}`);
      return unlessNull(
        json,
        place,
        bound(json, (object) => `struct_pack(${values(object).join(", ")})`),
      );
    },
    rounded:
      rounding.length === 0
        ? undefined
        : (json) => bound(json, (object) => `(${rounding.map((of) => of(object)).join(" OR ")})`),
  };
}

/** The number of the field that a key names: exactly, or else loosely if only one field fits. */
function slotOf(key: string, { fields }: StructType): string {
  const loose = (name: string) =>
    `regexp_replace(lower(nfc_normalize(${name})), '[^0-9a-z\\x{aa}-\\x{10ffff}]+', '', 'g')`;
  const names = fields.map((field) => field.name);
  const isDistinct = (name: string) => names.filter((other) => looseName(other) === looseName(name)).length === 1;
  const distinct = names.map((name) => literal(isDistinct(name) && /[\p{L}\p{N}]/u.test(name) ? name : null));
  const looseNames = `list_transform(CAST([${distinct.join(", ")}] AS VARCHAR[]), ${lambda(loose)})`;
  return `coalesce(list_position([${names.map(literal).join(", ")}], ${key}), list_position(${looseNames}, ${loose(key)}))`;
}

/** An empty XML element has no way to say what it would have held. */
function isNull(json: string, { xml }: Place): string {
  return `(${json} IS NULL OR CAST(${json} AS VARCHAR) IN ('null'${xml ? `, '""'` : ""}))`;
}

function unlessNull(json: string, place: Place, value: string): string {
  return firstOf([[`NOT ${isNull(json, place)}`, value]]);
}

/** The fault of a container: that it does not begin with `opener`, or else what is wrong `inside` it. */
function checked(json: string, place: Place, opener: "{" | "[" | false, inside: string): string {
  const misshapen = (kind: string): Branch => [
    `json_type(${json}) <> '${kind}'`,
    located(
      place.path,
      using(textOf(json), (text) => complain(text, literal(`is not ${shapeOf(place.type)}`))),
    ),
  ];
  return firstOf([[isNull(json, place), "NULL"], opener && misshapen(opener === "{" ? "OBJECT" : "ARRAY")], inside);
}

function firstFault(faults: string): string {
  return `CAST(list_filter(${faults}, ${lambda((fault) => `${fault} IS NOT NULL`)})[1] AS VARCHAR)`;
}

function located(path: string, problem: string): string {
  return path === "" ? problem : `${literal(`at ${path}, `)} || ${problem}`;
}

function shapeOf(type: DataType): string {
  return isNested(type) && type.type === "array" ? "a JSON array" : "a JSON object";
}
