import { parseResource } from "../config/parse.js";
import { labelOf, type Resource, type ResourceId } from "../config/resource.js";
import { LandfallError } from "../errors.js";
import type { Runtime } from "../runtime.js";
import { Catalog, type ConfigEntry } from "../state/catalog.js";
import { listOf } from "../wording.js";

/** Which resources an execution is for. Each part that is given must match. */
export interface Filter {
  source?: string;
  resource?: string;
  configId?: string;
  executionGroup?: number;
  only?: ResourceId[];
}

/** A row of the config tables. `resource` is absent when the row is not valid under this environment. */
export interface Configured {
  id: ResourceId;
  entry: ConfigEntry;
  resource?: Resource;
}

export async function configuredResources(runtime: Runtime): Promise<Configured[]> {
  const entries = (await new Catalog(runtime.store).entries()).filter(({ row }) => row !== null);
  return entries.map((entry) => {
    try {
      return { id: entry.id, entry, resource: resourceOf(runtime, entry) };
    } catch (error) {
      if (error instanceof LandfallError) return { id: entry.id, entry };
      throw error;
    }
  });
}

/** Those of them that are valid under this environment. */
export async function validResources(runtime: Runtime): Promise<Resource[]> {
  return (await configuredResources(runtime)).flatMap(({ resource }) => resource ?? []);
}

/** The resource as the config table has it now. */
export async function readResource(runtime: Runtime, id: ResourceId): Promise<Resource> {
  const entry = await new Catalog(runtime.store).entry(id);
  if (!entry?.row) throw new LandfallError("config", `there is no resource ${labelOf(id)}`);
  return resourceOf(runtime, entry);
}

export function resourceOf({ settings }: Runtime, { id, row, file }: ConfigEntry): Resource {
  return parseResource(row, { file: file ?? labelOf(id), variables: settings.variables });
}

/** Refuses a filter that matches nothing, which is more likely a slip than a wish to do nothing. */
export function select<T extends Pick<Configured, "id" | "resource">>(all: T[], filter: Filter): T[] {
  const { source, resource: name, configId, executionGroup, only } = filter;
  const matches = all.filter(
    ({ id, resource }) =>
      (source === undefined || id.source === source) &&
      (name === undefined || id.name === name || labelOf(id) === name) &&
      (configId === undefined || (resource?.flatFile?.configId ?? (resource ? undefined : id.name)) === configId) &&
      (executionGroup === undefined || resource?.executionGroup === executionGroup) &&
      (only === undefined || only.some((other) => labelOf(other) === labelOf(id))),
  );
  const given = Object.entries({ source, resource: name, "config id": configId, "execution group": executionGroup });
  const asked = given.flatMap(([what, value]) => (value === undefined ? [] : [`${what} ${value}`]));
  if (matches.length > 0 || asked.length === 0) return matches;
  const known =
    all.length > 0
      ? `the resources are ${listOf(
          all.map(({ id }) => labelOf(id)),
          20,
        )}`
      : "there are none yet";
  throw new LandfallError("config", `no resource matches ${asked.join(" and ")}; ${known}`);
}

/** The one resource that a command is about. */
export function selectOne<T extends Pick<Configured, "id" | "resource">>(all: T[], filter: Filter): T {
  const [match, ...others] = select(all, filter);
  if (match && others.length === 0) return match;
  const labels = [match, ...others].flatMap((other) => (other ? [labelOf(other.id)] : []));
  throw new LandfallError("config", `name one resource, as source/resource: ${listOf(labels, 20)}`);
}
