// What can be checked of infra/ without Azure or the Bicep compiler: its syntax, its wiring, and its fit with the code.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse as parseYaml } from "yaml";
import { pythonEnvironment } from "./python-environment.js";

const PARSE = `
import json, pathlib, sys, pycep
parser = pycep.BicepParser()
print(json.dumps({path: parser.parse(file_path=pathlib.Path(path)) for path in sys.argv[1:]}))`;

/** Settings that the code reads and the templates must not set. */
const NOT_OURS = {
  IDENTITY_ENDPOINT: "the platform sets it",
  LANDFALL_STORAGE_CONNECTION_STRING: "it holds an account key",
  FUNCTIONS_WORKER_RUNTIME: "Flex Consumption refuses it",
  FUNCTIONS_EXTENSION_VERSION: "Flex Consumption refuses it",
  WEBSITE_RUN_FROM_PACKAGE: "Flex Consumption refuses it",
};

/** `functions` are the app's registrations. Returns how many templates there are. */
export function checkBicep(root, functions) {
  const python = pythonEnvironment("deploy", join(root, "scripts/bicep-requirements.txt"));
  const paths = filesBelow(join(root, "infra"), ".bicep");
  const templates = JSON.parse(execFileSync(python, ["-c", PARSE, ...paths], { encoding: "utf8" }));
  const resources = Object.values(templates).flatMap((template) => Object.values(template.resources ?? {}));
  const declared = (type) => resources.filter((found) => found.type === type && !found.existing).map(bodyOf);

  const { parameters } = JSON.parse(readFileSync(join(root, "infra/main.parameters.json"), "utf8"));
  checkArguments("main.parameters.json", parameters, templates[join(root, "infra/main.bicep")]);
  for (const path of paths) checkModules(path, templates);
  checkSettings(root, declared("Microsoft.Web/sites/config")[0].properties);

  for (const { properties } of declared("Microsoft.Storage/storageAccounts")) {
    assert.equal(properties.allowSharedKeyAccess, false, "a storage account allows shared keys");
    assert.equal(properties.allowBlobPublicAccess, false, "a storage account allows public access");
  }
  const queues = declared("Microsoft.Storage/storageAccounts/queueServices/queues").map(({ name }) => name);
  const listenedTo = functions.flatMap(({ trigger }) => trigger.queueName ?? []);
  assert.deepEqual(queues.sort(), listenedTo.sort(), "the queues are not those that the functions listen to");

  const [service] = Object.keys(parseYaml(readFileSync(join(root, "azure.yaml"), "utf8")).services);
  const app = readFileSync(join(root, "infra/modules/app.bicep"), "utf8");
  assert(app.includes(`'azd-service-name': '${service}'`), `no site is tagged as the service ${service} of azure.yaml`);
  return paths.length;
}

function checkModules(path, templates) {
  const text = readFileSync(path, "utf8");
  for (const [name, module] of Object.entries(templates[path].modules ?? {})) {
    const template = templates[join(dirname(path), module.detail.path)];
    assert(template, `${path}: there is no ${module.detail.path}`);
    checkArguments(`${path}: module ${name}`, bodyOf(module).params, template);
    for (const [, output] of text.matchAll(new RegExp(`\\b${name}\\.outputs\\.(\\w+)`, "g"))) {
      assert(template.outputs?.[output], `${path}: module ${name} has no output ${output}`);
    }
  }
}

function checkArguments(caller, given, { parameters }) {
  for (const name of Object.keys(given)) assert(name in parameters, `${caller} passes the unknown parameter ${name}`);
  for (const [name, parameter] of Object.entries(parameters)) {
    assert(name in given || parameter.default !== null, `${caller} does not pass ${name}`);
  }
}

function checkSettings(root, settings) {
  const sources = filesBelow(join(root, "src"), ".ts").filter((path) => !path.startsWith(join(root, "src/cli")));
  const code = sources.map((path) => readFileSync(path, "utf8")).join("\n");
  const read = new Set([...code.matchAll(/\benv\.([A-Z_]+)\b|"(LANDFALL_[A-Z_]+)"/g)].map(([, a, b]) => a ?? b));
  for (const name of read)
    assert(name in settings || name in NOT_OURS, `the code reads ${name}, which app.bicep does not set`);
  for (const name of Object.keys(settings)) {
    assert(!(name in NOT_OURS), `app.bicep must not set ${name}: ${NOT_OURS[name]}`);
    assert(read.has(name) || !name.startsWith("LANDFALL_"), `app.bicep sets ${name}, which no code reads`);
  }
}

/** A condition or a loop wraps the body once more. */
function bodyOf({ config }) {
  return "condition" in config ? config.config : config;
}

function filesBelow(folder, extension) {
  const names = readdirSync(folder, { recursive: true });
  return names.filter((name) => name.endsWith(extension)).map((name) => join(folder, name));
}
