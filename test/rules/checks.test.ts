import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { field, parseType } from "../../src/data-type.js";
import { identifier, literal, sqlType } from "../../src/engine/sql.js";
import { beyondSql } from "../../src/rules/bounds.js";
import { compileRules } from "../../src/rules/checks.js";
import { items } from "../config/rows.js";
import { withSession } from "../support/scratch.js";

const now = Date.parse("2024-06-15T12:00:00Z");

/** The reasons that `config`'s rules give each row, joined by "; ". Rows are text, as `types` would read it. */
function reasons(config: object, types: Record<string, string>, rows: (string | null)[][]) {
  const { rules, values: options } = items(config);
  const columns = Object.entries(types).map(([name, type]) => field(name, parseType(type)));
  const text = (name: string) => `t${columns.findIndex((column) => column.name === name)}`;
  return withSession(async (session) => {
    const checks = await compileRules(session, rules, { columns, text, options, now });
    const typed = columns.map(({ name, type }) => `TRY_CAST(${text(name)} AS ${sqlType(type)}) AS ${identifier(name)}`);
    await session.run(`
      CREATE TEMP TABLE batch AS SELECT *, ${typed.join(", ")}
      FROM (VALUES ${rows.map((row) => `(${row.map((value) => `${literal(value)}::VARCHAR`)})`)}) v(${columns.map(({ name }) => text(name))})`);
    const selected = checks.map(({ fails, message }, at) => `${fails} AS fails${at}, ${message} AS message${at}`);
    const found = await session.rows(`SELECT ${["1", ...selected]} FROM batch`);
    return found.map((row) => checks.flatMap((_, at) => (row[`fails${at}`] ? row[`message${at}`] : [])).join("; "));
  });
}

const ofColumn = (rule: object, type: string, values: (string | null)[], more = {}) =>
  reasons(
    { data_validation_rules: rule, ...more },
    { v: type },
    values.map((value) => [value]),
  );
const failing = async (...args: Parameters<typeof ofColumn>) => {
  const found = await ofColumn(...args);
  return args[2].filter((_, at) => found[at] !== "");
};

test("no rules need no engine", async () => {
  const { rules, values: options } = items();
  expect(await compileRules(undefined, rules, { columns: [], text: identifier, options, now })).toEqual([]);
});

test("a required column fails when it is empty, not when its value is unreadable", async () => {
  expect(await ofColumn({ required_columns: ["V"] }, "int", ["1", null, "x"])).toEqual([
    "",
    "v: is required, but has no value",
    "",
  ]);
});

test("text must read as its type in column_types", async () => {
  expect(await ofColumn({ column_types: { v: "integer" } }, "string", ["3", "1.5", null])).toEqual([
    "",
    'v: "1.5" is not of type integer',
    "",
  ]);
  expect(await failing({ column_types: { v: "integer" } }, "double", ["3.0", "1.5"])).toEqual(["1.5"]);
  expect(await failing({ column_types: { v: "decimal" } }, "string", ["12.34", "abc"])).toEqual(["abc"]);
});

describe("value_ranges", () => {
  test("name the value and the bound", async () => {
    expect(
      await ofColumn({ value_ranges: { v: { min: 1, max: 999 } } }, "int", ["0", "1", "999", "1000", null]),
    ).toEqual(['v: "0" is below the minimum 1', "", "", 'v: "1000" is above the maximum 999', ""]);
  });

  test.each([
    ["long", { max: "9007199254740992" }, ["9007199254740992"], ["9007199254740993"]],
    ["byte", { min: -1e50, max: 1000.5 }, ["-128", "127"], []],
    ["decimal(38,18)", { min: 0.1, max: 1e30 }, ["0.1", "99999999999999999999.5"], ["0.099999999999999999"]],
    ["float", { max: 0.1 }, ["0.1"], ["0.11", "NaN"]],
    ["double", { min: 0 }, ["0"], ["-1e-300", "NaN"]],
    ["date", { min: "2024-01-01" }, ["2024-01-01"], ["2023-12-31"]],
    ["timestamp", { max: "2024-01-31" }, ["2024-01-31 23:59:59"], ["2024-02-01 00:00:00"]],
    ["timestamp", { min: "2024-01-01T02:00+02:00" }, ["2024-01-01 00:00:00"], ["2023-12-31 23:59:59"]],
    ["string", { min: 2, max: 10 }, ["9", "010"], ["100", "many"]],
    ["string", { max: "2024-01-31" }, ["2024-01-31"], ["2024-02-01", "soon"]],
  ])("of a %s column, %j, pass %j and fail %j", async (type, range, good, bad) => {
    expect(await failing({ value_ranges: { v: range } }, type, [...good, ...bad])).toEqual(bad);
  });

  test("read a zoneless bound in the resource's time zone", async () => {
    const berlin = { source_extraction_params: { time_zone: "Europe/Berlin" } };
    const values = ["2023-12-31 22:59:59Z", "2023-12-31 23:00:00Z"];
    expect(await failing({ value_ranges: { v: { min: "2024-01-01" } } }, "timestamp", values, berlin)).toEqual([
      values[0],
    ]);
  });

  test("agree with whole-number arithmetic at any scale", () =>
    withSession(async (session) => {
      const near = fc.tuple(
        fc.bigInt(-(10n ** 37n), 10n ** 37n),
        fc.bigInt(-150n, 150n),
        fc.integer({ min: 0, max: 38 }),
      );
      const cases = fc.sample(near, { seed: 1, numRuns: 100 });
      const sql = cases.flatMap(([units, offset, scale]) => {
        const digits = String(units < 0n ? -units : units).padStart(38, "0");
        const value = `'${units < 0n ? "-" : ""}${digits.slice(0, 38 - scale)}.${digits.slice(38 - scale)}'::DECIMAL(38,${scale})`;
        const bound = `${units * 100n + offset}e-${scale + 2}`;
        return ["min", "max"].map((side) => beyondSql(value, `decimal(38,${scale})`, side, bound, "UTC"));
      });
      const [{ beyond }] = await session.rows(`SELECT [${sql}] AS beyond`);
      expect(beyond).toEqual(cases.flatMap(([, offset]) => [offset > 0n, offset < 0n]));
    }));
});

test("a pattern is searched in the text, in linear time", async () => {
  expect(await ofColumn({ regex_patterns: { v: "^\\d{3}$" } }, "int", ["007", "7", null])).toEqual([
    "",
    'v: "7" does not match ^\\d{3}$',
    "",
  ]);
  expect(await failing({ regex_patterns: { v: "^(a+)+$" } }, "string", ["aaa", `${"a".repeat(5000)}!`])).toHaveLength(
    1,
  );
});

test.each([
  [{ required_columns: ["w"] }, 'required_columns.w: there is no column "w"'],
  [{ regex_patterns: { v: "(?=a)" } }, "is not an RE2 pattern"],
  [{ value_ranges: { v: { min: "2024-01-01" } } }, "cannot be compared with a column of type integer"],
  [{ value_ranges: { v: { min: "1); drop" } } }, "is not a bound"],
])("%j is a config error", async (rule, message) => {
  await expect(ofColumn(rule, "int", ["1"])).rejects.toMatchObject({
    category: "config",
    message: expect.stringContaining(message),
  });
});

describe("conditions", () => {
  const types = { qty: "int", name: "string", day: "date", seen: "timestamp", order: "int", note: "string" };
  const row = ["5", "bolt 12", "2024-06-15", "2024-06-15 11:00:00", "1", null];
  const selects = async (condition: string) =>
    (await reasons({ validation_rules: [{ condition, message: "hit" }] }, types, [row]))[0];

  test("custom rules must hold, validation rules select, and null passes both", async () => {
    const config = {
      data_validation_rules: { custom_rules: [{ condition: "v > 0", error_message: "it's too small" }] },
      validation_rules: [{ name: "too big", condition: "v > 9" }],
    };
    expect(await reasons(config, { v: "int" }, [["0"], ["5"], ["10"], [null]])).toEqual([
      "it's too small",
      "",
      "too big",
      "",
    ]);
  });

  test("an error in one row fails that row alone", async () => {
    const validation_rules = [
      { name: "a", condition: "v::int > 1" },
      { name: "b", condition: "v::int + v::int > 2 or v::int > 1" },
    ];
    const why = "(the condition could not be evaluated for this row)";
    expect(await reasons({ validation_rules }, { v: "string" }, [["1"], ["x"], ["2"]])).toEqual([
      "",
      `a ${why}; b ${why}`,
      "a; b",
    ]);
  });

  test.each([
    "day = current_date() AND day = CURRENT_DATE -- the clock is pinned",
    "seen = current_timestamp() - interval 1 hour and seen < now()",
    '`order` = 1 and "order" < 2 and "qty" = 5 and "note" is null',
    'name = "bolt 12" and name in ("a", "bolt 12") and nvl(note, "x") == "x" and name between "a" and "c"',
    "name rlike '\\\\d+$' and name RLIKE '^bolt \\d' and name not rlike '^12' and not rlike(name, 'x|y')",
    "isnull(note) and isnotnull(name) and note <=> null and !(qty > 5) and not isnull(qty)",
    "datediff(day, '2024-06-10') = 5 and date_add(day, 1) = date '2024-06-16' and date_sub(seen, 15) = '2024-05-31'",
    "add_months(day, -1) = to_date('2024-05-15') and dayofweek(day) = 7 and weekday(day) = 5",
    "concat(name, note) is null and regexp_replace(name, '\\d', '') = 'bolt ' and regexp_extract(name, 't (\\d)') = '1'",
    "size(split(name, ' +')) = 2 and array_contains(array(4, 5), qty) and if(qty > 1, true, false)",
    "'a_b' like 'a\\_b' and 'axb' not like 'a\\_b' and 'it\\'s' = 'it''s' and name <> 'now() -- ; )'",
    "cast(qty as string) = '5' and cast(qty as decimal(5,2)) = 5.00 and extract(year from day) = 2024 and nullif(qty, 5) is null",
    "case when qty between 1 and 9 then length(trim(name)) else -1 end = 7 and {'a': qty}.a = 5 and qty < 1e999",
    "len(list_filter([1, 9], x -> x > qty)) = 1 and substring(name from 1 for 4) = 'bolt' and date(seen) = day",
  ])("%s", async (condition) => {
    expect(await selects(condition)).toBe("hit");
  });

  test.each([
    ["(select count(*) from read_text('package.json')) > 0", "a subquery"],
    ["select true", "a subquery"],
    ["qty in (from range(3))", "a subquery"],
    ["true) from range(3) where (true", "closes nothing"],
    ["true; select 1", 'cannot hold ";"'],
    ["qty > 1, true", "not true or false"],
    ["name = $$x$$", 'cannot hold "$"'],
    ["name = 'open", "never closed"],
    ["qty >", "not a SQL expression"],
    [" ", "not a SQL expression"],
    ["qty > avg(qty)", "avg()"],
    ["count(*) > 1", "count_star()"],
    ["row_number() over () > 1", "a window function"],
    ["columns(*) is null", "may not use *"],
    ["unnest([true, false])", "unnest()"],
    ["random() < 0.5", "random()"],
    ["current_setting('threads') = 1", "current_setting()"],
    ["json_serialize_plan('select 1') is null", "json_serialize_plan()"],
    ["pg_get_viewdef(1) is null", "pg_get_viewdef()"],
    ["age(seen) > interval 1 day", "age()"],
    ["frobnicate(qty)", "no function frobnicate()"],
    ["qtty > 1", 'no column "qtty"; did you mean qty?'],
    ["user = 'x'", 'no column "user"'],
    ['name = "note"', "could be a string or a column"],
    ['"note" = name', "could be a string or a column"],
    ["qty + 1", "yields INTEGER"],
    ["day > 'soon'", "cannot be evaluated"],
    ["name rlike '(a)\\1'", "not an RE2 pattern"],
  ])("%s is refused: %s", async (condition, message) => {
    await expect(selects(condition)).rejects.toMatchObject({
      category: "config",
      message: expect.stringContaining(message),
    });
  });
});
