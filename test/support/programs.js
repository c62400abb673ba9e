import { accessSync, constants } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { afterTest } from "./clean-up.js";
import { eventually } from "./wait.js";

export const projectRoot = path.resolve(new URL("../..", import.meta.url).pathname);
export const cliPath = path.join(projectRoot, "dist/cli/main.js");

/** Runs the built command line to its end. It never throws: look at `exitCode`. */
export function charmwire(args, options = {}) {
  return execa(process.execPath, [cliPath, ...args], { reject: false, ...options });
}

/** Runs a program until the test ends. `output()` is all that it has printed. */
export function startProgram(program, args, options = {}) {
  const child = execa(program, args, { reject: false, buffer: false, all: true, ...options });
  let output = "";
  child.all.on("data", (chunk) => {
    output = (output + chunk).slice(-1_000_000);
  });
  const stop = async (signal = "SIGTERM") => {
    child.kill(signal);
    return await child;
  };
  afterTest(() => stop());
  return {
    pid: child.pid,
    signal: (name) => process.kill(child.pid, name),
    stop,
    ended: () => child,
    output: () => output,
  };
}

/** Runs `charmwire run` as a process, and waits until it is ready. */
export async function spawnAgent(configPath, storagePath, flags = [], options = {}) {
  const common = [`--storage.path=${storagePath}`, "--server.http.listen-addr=127.0.0.1:0"];
  const agent = startProgram(process.execPath, [cliPath, "run", configPath, ...common, ...flags], options);
  const address = await eventually(() => {
    expect(agent.output()).toContain("agent is ready");
    return /agent is ready.* address=(\S+)/.exec(agent.output())[1];
  });
  return { ...agent, url: `http://${address}` };
}

export function findProgram(name) {
  return (process.env.PATH ?? "")
    .split(path.delimiter)
    .map((dir) => path.join(dir, name))
    .find((file) => {
      try {
        return accessSync(file, constants.X_OK) === undefined;
      } catch {
        return false;
      }
    });
}

/** `test`, or where a program is not on PATH a skipped test that says so. */
export function testWith(programs, title, ...rest) {
  const missing = programs.filter((name) => !findProgram(name));
  if (missing.length === 0) return test(title, ...rest);
  process.stderr.write(`SKIPPED, since ${missing.join(" and ")} is not on PATH: ${title}\n`);
  return test.skip(`${title} (needs ${missing.join(", ")})`, ...rest);
}
