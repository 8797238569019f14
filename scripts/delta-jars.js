import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const folder = fileURLToPath(new URL("../.cache/jars", import.meta.url));

/** Fetches, with Maven, the jars that go with the `delta-spark` pinned in `requirementsFile`. Returns their paths. */
export function deltaJars(requirementsFile) {
  const [, version] = /^delta-spark==(\S+)/m.exec(readFileSync(requirementsFile, "utf8"));
  return ["delta-spark_2.13", "delta-storage"].map((name) => {
    const jar = join(folder, `${name}-${version}.jar`);
    if (existsSync(jar)) return jar;
    const copy = ["dependency:copy", `-Dartifact=io.delta:${name}:${version}`, `-DoutputDirectory=${folder}`];
    try {
      execFileSync("mvn", ["--batch-mode", "--quiet", ...copy], { stdio: ["ignore", 2, 2] });
    } catch (cause) {
      throw new Error(`could not fetch ${name} ${version}; Spark needs Java 17 or 21, and Maven as mvn`, { cause });
    }
    return jar;
  });
}
