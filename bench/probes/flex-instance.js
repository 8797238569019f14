// Preloaded, this has Node report the memory and the scratch disk of a Flex Consumption instance, so that Landfall
// picks the defaults that it would pick there. It enforces nothing: the benchmark measures what is used.
import fs from "node:fs/promises";
import { syncBuiltinESMExports } from "node:module";
import os from "node:os";

os.totalmem = () => 2048 * 1024 * 1024;
fs.statfs = async () => ({ bsize: 1, bavail: 0.8e9 });
syncBuiltinESMExports();
