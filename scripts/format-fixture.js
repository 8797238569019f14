// Saves a small project, as this release leaves it, in test/fixtures/format-N for every later release to open.
// Usage: node scripts/format-fixture.js. Run it when FORMAT_VERSION goes up; never remake a released format's.
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { hostname, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import Database from "libsql";

const root = fileURLToPath(new URL("..", import.meta.url));
const build = join(root, ".cache/format-fixture");
const project = mkdtempSync(join(tmpdir(), "landfall-fixture-"));

// Git ignores the default folders of the lake and the state.
const SETTINGS = "lake: store\nstate: state.db\n";
const RESOURCE = `source_name: shop
resource_name: items
target_write_mode: merge
target_merge_keys: [id]
target_max_corrupt_records: 1
target_schema_columns:
  - { column_name: id, data_type: integer }
  - { column_name: qty, data_type: integer }
  - { column_name: sold, data_type: date }
`;

execFileSync(process.execPath, [join(root, "scripts/build.js"), build]);
write("landfall.yaml", SETTINGS);
write("resources/items.yaml", RESOURCE);
write(".gitattributes", "* -text\n");
deliver("loaded.csv", "1,1,31/01/2024\n2,NA,31/01/2024\n", { exit: 0 });
deliver("rejected.csv", "3,NA,31/01/2024\n4,NA,31/01/2024\n", { exit: 1 });
deliver("pending.csv", "1,10,03/04/2024\n", { exit: 0, options: ["--phase", "extract"] });

const version = anonymizeState();
rmSync(join(project, ".landfall"), { recursive: true, force: true });
refuseTracesOfThisMachine();
const fixture = join(root, `test/fixtures/format-${version}`);
rmSync(fixture, { recursive: true, force: true });
cpSync(project, fixture, { recursive: true });
rmSync(project, { recursive: true });
console.log(`Saved test/fixtures/format-${version}`);

function write(path, text) {
  mkdirSync(dirname(join(project, path)), { recursive: true });
  writeFileSync(join(project, path), text);
}

function deliver(name, rows, { exit, options = [] }) {
  write(`store/Files/landing/shop/items/${name}`, `id,qty,sold\n${rows}`);
  const command = [join(build, "cli.js"), "run", "--project", project, ...options];
  const { status, stdout, stderr } = spawnSync(process.execPath, command, { encoding: "utf8" });
  if (status !== exit) throw new Error(`${name}: exit ${status}\n${stdout}${stderr}`);
}

/** Takes the host and the user out of the records, folds the store into one file, and returns its format. */
function anonymizeState() {
  const database = new Database(join(project, "state.db"));
  database.exec(`
    UPDATE entries SET value = json_replace(value, '$.process.host', 'host', '$.createdBy', 'user', '$.updatedBy', 'user');
    PRAGMA journal_mode = DELETE;
    VACUUM;`);
  const { value } = database.prepare("SELECT value FROM entries WHERE key = 'format'").get();
  database.close();
  return JSON.parse(value).version;
}

function refuseTracesOfThisMachine() {
  for (const entry of readdirSync(project, { recursive: true, withFileTypes: true })) {
    const bytes = entry.isFile() ? readFileSync(join(entry.parentPath, entry.name)) : Buffer.alloc(0);
    const trace = [project, root, `"${hostname()}"`].find((text) => bytes.includes(text));
    if (trace) throw new Error(`${entry.name} holds ${trace}`);
  }
}
