import { findByName, looseName } from "../column-names.js";
import type { Column } from "../config/resource.js";
import { field } from "../data-type.js";
import { identifier } from "../engine/sql.js";
import { LandfallError } from "../errors.js";
import { compileRules } from "../rules/checks.js";
import { inferColumns } from "../values/infer.js";
import type { Reading } from "../values/reading.js";
import { startReadings, surveyReadings } from "../values/survey.js";
import { asInTable, constantColumns, lineageColumns, type TableColumn, type TableShape } from "./columns.js";
import type { Destination, RowShape } from "./destination.js";
import { Rejection, type Load } from "./job.js";
import type { PieceGroup } from "./piece-groups.js";
import { resolveNames, type ColumnPlan } from "./plan.js";
import { textOf, type RowContext } from "./row-sql.js";

/** Settles the types, the spellings and the rules under which a batch's rows are judged. */
export async function settleContext(
  load: Load,
  destination: Destination,
  table: TableShape | undefined,
  plan: ColumnPlan,
  groups: PieceGroup[],
): Promise<RowContext> {
  const { job, session } = load;
  const inferred = await inferTypes(load, plan, groups);
  const remembered = rememberedReadings(load, plan).map((reading, index) => inferred.get(index) ?? reading);
  const readings = await startReadings(session, textOfAll(plan, groups), plan.columns, job.resource.values, remembered);
  const constants = constantColumns(job).map((column) => asInTable(column, table));
  const lineage = lineageColumns(job).map((column) => asInTable(column, table));
  const visible = [...plan.columns.filter((_, index) => index !== plan.operation), ...constants];
  return {
    job,
    plan,
    shape: shapeOf(load, visible, lineage),
    readings,
    constants,
    lineage,
    rules: await compile(load, plan, visible),
    limitOf: (column) => destination.limitOf(column),
  };
}

/** Looks at every value of some columns. Resolves to all the readings if any of those has changed. */
export async function reviseReadings(load: Load, context: RowContext, groups: PieceGroup[], only: number[]) {
  const { plan, readings } = context;
  const { session, job } = load;
  const remembered = rememberedReadings(load, plan);
  const found = await surveyReadings(
    session,
    textOfAll(plan, groups),
    plan.columns,
    job.resource.values,
    remembered,
    only,
  );
  const revised = readings.map((reading, index) => found[only.indexOf(index)] ?? reading);
  return JSON.stringify(revised) === JSON.stringify(readings) ? undefined : revised;
}

/** Gives the plan's new columns their types, and resolves to the readings of those that were inferred. */
async function inferTypes(
  { session, job }: Load,
  plan: ColumnPlan,
  groups: PieceGroup[],
): Promise<Map<number, Reading>> {
  const { rules, values, target } = job.resource;
  const named = new Map(Object.entries(rules.columnTypes).map(([name, type]) => [looseName(name), type]));
  const unknown: [number, Column][] = [];
  for (const index of plan.untyped) {
    const column = plan.columns[index];
    const type = column && named.get(looseName(column.name));
    if (column && type) column.type = type;
    else if (column) unknown.push([index, column]);
  }
  const readings = new Map<number, Reading>();
  if (unknown.length === 0) return readings;
  const sources = groups.map((group) => group.textSource(unknown.map(([index]) => index)));
  const found = await inferColumns(session, sources, unknown.length, values, { inferTypes: target.inferTypes });
  for (const [at, [index, column]] of unknown.entries()) {
    const inferred = found[at];
    if (!inferred) continue;
    column.type = inferred.type;
    readings.set(index, inferred.reading);
  }
  return readings;
}

function shapeOf({ job }: Load, visible: TableColumn[], lineage: TableColumn[]): RowShape {
  const { target } = job.resource;
  const rescued: TableColumn = {
    name: target.metadataNames._rescued_data,
    type: "string",
    nullable: true,
    supplied: true,
  };
  const all = [...visible, ...(target.onNewColumns === "rescue" ? [rescued] : []), ...lineage];
  const columns = all.map(({ name, type, nullable, maxLength, supplied }) => ({
    name,
    type,
    nullable,
    maxLength,
    supplied,
  }));
  return {
    columns,
    names: {
      mergeKeys: resolveNames("target_merge_keys", target.mergeKeys, visible),
      sequenceColumns: resolveNames("target_sequence_columns", target.sequenceColumns, visible),
      sortColumns: resolveNames("target_sort_columns", target.sortColumns, visible),
      partitionColumns: resolveNames("target_partition_columns", target.partitionColumns, columns),
    },
  };
}

async function compile({ session, job }: Load, plan: ColumnPlan, visible: Column[]) {
  const text = (name: string) => {
    const column = findByName(plan.columns, name);
    return column ? textOf(plan.columns.indexOf(column)) : `CAST(${identifier(name)} AS VARCHAR)`;
  };
  const columns = visible.map(({ name, type }) => field(name, type));
  try {
    return await compileRules(session, job.resource.rules, {
      columns,
      text,
      options: job.resource.values,
      now: job.at,
    });
  } catch (error) {
    // `validate` has passed the rules, so it is this batch's columns that do not fit them.
    throw error instanceof LandfallError && error.category === "config" ? new Rejection(error.message) : error;
  }
}

function rememberedReadings({ job }: Load, { columns }: ColumnPlan): (Reading | undefined)[] {
  const readings = new Map(Object.entries(job.readings));
  return columns.map(({ name }) => readings.get(name.toLowerCase()));
}

function textOfAll(plan: ColumnPlan, groups: PieceGroup[]) {
  return groups.map((group) => group.textSource(plan.columns.map((_, index) => index)));
}
