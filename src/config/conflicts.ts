/** Resources that are each valid, but cannot share one lake. */
import { inDialect } from "./flat-file.js";
import type { ConfigIssue, Report } from "./issues.js";
import { collide, isScanned, showPlace, writtenPlaces, type WrittenPlace } from "./places.js";
import { isSnapshot, labelOf, type Resource } from "./resource.js";
import { sharedFile } from "./shared-files.js";

export interface ResourceInFile {
  file: string;
  resource: Resource;
}

/** Each conflict is reported at the later of its two resources. An inactive resource touches nothing. */
export function findConflicts(all: ResourceInFile[]): ConfigIssue[] {
  const issues: ConfigIssue[] = [];
  for (const [index, { file, resource }] of all.entries()) {
    const report = inDialect(!!resource.flatFile, (field, message) => void issues.push({ file, field, message }));
    for (const earlier of all.slice(0, index)) {
      const other = earlier.resource;
      const otherName = `"${labelOf(other)}" (${earlier.file})`;
      if (labelOf(other).toLowerCase() === labelOf(resource).toLowerCase()) {
        report("resource_name", `"${labelOf(resource)}" is defined twice, here and as ${otherName}; rename one`);
      } else if (resource.active && other.active) {
        checkTargets(resource, other, otherName, report);
        checkPlaces(resource, other, otherName, report);
        checkFiles(resource, other, otherName, report);
      }
    }
  }
  return issues;
}

function checkTargets({ target }: Resource, { target: other }: Resource, otherName: string, report: Report): void {
  if (!target.warehouse !== !other.warehouse) return;
  const alike = (a: string, b: string) => a.toLowerCase() === b.toLowerCase();
  const table = `"${target.schema}.${target.table}"`;
  if (target.warehouse && other.warehouse) {
    const [mine, theirs] = [target.warehouse.stagingTable, other.warehouse.stagingTable];
    if (alike(showPlace({ ...target, path: mine }), showPlace({ ...other, path: theirs }))) {
      report("staging_table_name", `"${mine}" is also the staging table of ${otherName}; give each its own`);
    }
  }
  if (!alike(showPlace(target), showPlace(other))) return;

  if (showPlace(target) !== showPlace(other)) {
    report(
      "target_table",
      `${table} differs only by case from the target of ${otherName}; spell them alike, or rename one`,
    );
  } else if (isSnapshot(target) || isSnapshot(other)) {
    report(
      "target_table",
      `${table} is also the target of ${otherName}, and an overwrite or full load would wipe out the other's rows; ` +
        "give each its own table, or let both append or merge",
    );
  } else if (
    !alike(target.partitionColumns.join(), other.partitionColumns.join()) &&
    target.partitionColumns.length * other.partitionColumns.length > 0
  ) {
    report(
      "target_partition_columns",
      `differ from those of ${otherName}, which also writes ${table}; make them the same`,
    );
  }
}

function checkPlaces(resource: Resource, other: Resource, otherName: string, report: Report): void {
  const theirs = writtenPlaces(other);
  const isFolder = ({ role }: WrittenPlace) => role.endsWith("folder");
  for (const mine of writtenPlaces(resource)) {
    const what = `the ${mine.role} "${showPlace(mine.place)}"`;
    const clash = theirs.find((place) => collide(mine, place) && !mayShare(mine, place));
    if (clash) report(mine.field, `${what} is also the ${clash.role} of ${otherName}; give each its own`);
    if (isFolder(mine) && other.extraction.move && isScanned(mine.place, other)) {
      report(
        mine.field,
        `${what} is within the inbound folder of ${otherName}, which would move its files; change one`,
      );
    }
  }
  for (const { role } of theirs.filter(
    (their) => isFolder(their) && resource.extraction.move && isScanned(their.place, resource),
  )) {
    report(
      "source_extraction_params.inbound_path",
      `holds the ${role} of ${otherName}, whose files it would move; change one`,
    );
  }
}

function mayShare(a: WrittenPlace, b: WrittenPlace): boolean {
  if (a.role.endsWith("folder") && b.role.endsWith("folder")) return true;
  return a.role === b.role && a.role !== "staging table" && showPlace(a.place).length === showPlace(b.place).length;
}

function checkFiles({ extraction }: Resource, other: Resource, otherName: string, report: Report): void {
  const example = extraction.move && other.extraction.move ? sharedFile(extraction, other.extraction) : undefined;
  if (example === undefined) return;
  report(
    "source_extraction_params.inbound_path",
    `${otherName} would move the same files, such as "${example}"; ` +
      "give each its own folder or discovery_pattern, or set move_source_file to false on both",
  );
}
