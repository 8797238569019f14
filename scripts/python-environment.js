import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));

/** Makes `.venv-<name>` hold the packages of `requirementsFile`, unless it does already. Returns its Python. */
export function pythonEnvironment(name, requirementsFile) {
  const folder = join(root, `.venv-${name}`);
  const windows = process.platform === "win32";
  const python = windows ? join(folder, "Scripts", "python.exe") : join(folder, "bin", "python");
  const installed = join(folder, "requirements.installed");
  const wanted = readFileSync(requirementsFile, "utf8");
  if (existsSync(python) && existsSync(installed) && readFileSync(installed, "utf8") === wanted) return python;

  console.error(`Setting up Python in .venv-${name}`);
  const toStandardError = { stdio: ["ignore", 2, 2] };
  execFileSync(
    process.env.PYTHON ?? (windows ? "python" : "python3"),
    ["-m", "venv", "--clear", folder],
    toStandardError,
  );
  const quietly = ["--quiet", "--disable-pip-version-check", "--no-compile"];
  execFileSync(python, ["-m", "pip", "install", ...quietly, "--requirement", requirementsFile], toStandardError);
  writeFileSync(installed, wanted);
  return python;
}
