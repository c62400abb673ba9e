// Runs the benchmarks named on the command line, or all of them. Each is a script in test/bench.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";

const all = readdirSync("test/bench").flatMap((file) => (file.endsWith(".js") ? file.slice(0, -3) : []));
const words = process.argv.slice(2);
const [flags, names] = [true, false].map((isFlag) => words.filter((word) => word.startsWith("-") === isFlag));
for (const name of names.length > 0 ? names : all) {
  if (!all.includes(name)) {
    console.error(`no benchmark "${name}"; there are ${all.join(", ")}`);
    process.exit(1);
  }
  console.log(`\n== ${name}`);
  if (spawnSync(process.execPath, [`test/bench/${name}.js`, ...flags], { stdio: "inherit" }).status !== 0)
    process.exitCode = 1;
}
