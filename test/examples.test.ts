import { cpSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { landfall } from "./support/command.js";
import { temporaryFolder } from "./support/scratch.js";

const EXAMPLES = fileURLToPath(new URL("../examples", import.meta.url));
const names = readdirSync(EXAMPLES, { withFileTypes: true }).flatMap((entry) =>
  entry.isDirectory() ? entry.name : [],
);

/** Each `$ command` of a README's console blocks, with the output and the exit code that it shows. */
function transcript(readme: string) {
  const blocks = [...readme.matchAll(/```console\n(.*?)```/gs)].map(([, block]) => block);
  return [...blocks.join("").matchAll(/^\$ (.*?)(?: # exits with (\d))?\n((?:[^$].*\n)*)/gm)].map(
    ([, command, code = "0", output]) => ({
      words: command.match(/"[^"]*"|\S+/g).map((word) => word.replaceAll('"', "")),
      code: Number(code),
      output,
    }),
  );
}

test.each(names)("examples/%s does what its README shows", async (name) => {
  const folder = temporaryFolder();
  const isSource = (path: string) => !["lake", ".landfall"].includes(basename(path));
  cpSync(join(EXAMPLES, name), folder, { recursive: true, filter: isSource });
  const steps = transcript(readFileSync(join(folder, "README.md"), "utf8"));
  expect(steps.some(({ output }) => output !== "")).toBe(true);

  for (const { words, code, output } of steps) {
    const [program, ...args] = words;
    if (program === "cp") {
      cpSync(join(folder, args[1]), join(folder, args[2]), { recursive: true });
    } else {
      const result = await landfall({ folder }, ...args);
      expect(result.code, result.out + result.err).toBe(code);
      if (output !== "") expect(result.out).toBe(output);
    }
  }
});
