import path from "node:path";
import { Pebble } from "charmwire";
import { tempDir } from "../support/clean-up.js";
import { pebbleSuite } from "../support/pebble-suite.js";
import { startProgram, testWith } from "../support/programs.js";
import { eventually } from "../support/wait.js";

const withPebble = (...args) => testWith(["pebble"], ...args);

async function start() {
  const dir = tempDir();
  startProgram("pebble", ["run", "--hold"], { env: { PEBBLE: dir } });
  const pebble = new Pebble(path.join(dir, ".pebble.socket"));
  await eventually(() => pebble.version());
  return pebble;
}

pebbleSuite(withPebble, start);

withPebble("a failed change is an error that holds the service's output", async () => {
  const pebble = await start();
  await pebble.addLayer("base", { services: { a: { override: "replace", command: "sh -c 'echo oops; exit 1'" } } });
  await expect(pebble.start("a")).rejects.toMatchObject({ kind: "change", message: expect.stringContaining("oops") });
  await expect(pebble.exec(["sleep", "60"], { timeout: "50ms" })).rejects.toThrow(/timed out/);
  const { stdout } = await pebble.exec(["sh", "-c", "echo $A $PWD"], { environment: { A: "b" }, workingDir: "/usr" });
  expect(stdout).toBe("b /usr\n");
});
