import { execa } from "execa";
import { UserError } from "../../../lib/base/errors.js";
import { parseYaml, toYaml } from "../../../lib/base/yaml.js";
import { ACTION_NAME } from "../../../lib/juju/metadata.js";
import { shellWord } from "../local/launch.js";
import type { Task } from "../local/local-model.js";
import type { UnitReport } from "../local/reports/status.js";
import { setNested } from "../tools/action-tools.js";
import { splitAssignment, type Invocation, type JujuCommand } from "./invocation.js";
import { readMapping } from "./settings.js";

export const unitCommands: Record<string, JujuCommand> = {
  "show-unit": {
    usage: "show-unit UNIT... [--format json|yaml]",
    options: "format",
    async run(call) {
      const reports = await Promise.all(call.expect(1, Infinity).map((unit) => call.ask("showUnit", unit)));
      call.print(Object.assign({}, ...reports));
    },
  },

  resolved: {
    usage: "resolved UNIT... | --all [--no-retry]",
    switches: "all no-retry",
    run: (call) =>
      call.ask("resolve", call.has("all") ? call.expect(0) : call.expect(1, Infinity), !call.has("no-retry")),
  },

  run: {
    usage: "run UNIT... ACTION [KEY=VALUE...] [--params FILE] [--wait DURATION] [--format json|yaml]",
    options: "format params wait",
    switches: "string-args",
    async run(call) {
      const words = call.expect(2, Infinity);
      const actionAt = words.findIndex((word) => !word.includes("/"));
      if (actionAt < 1) throw new UserError("name a unit, such as app/0 or app/leader, and then an action");
      const units = words.slice(0, actionAt);
      if (new Set(units.map((unit) => unit.split("/")[0])).size > 1) {
        throw new UserError("all units must be of the same application");
      }
      const params = readParams(call, words.slice(actionAt + 1));
      const wait = call.millis("wait", "60s");
      const tasks = units.map((unit) => call.ask("run", unit, words[actionAt]!, params, wait));
      printTasks(call, await Promise.all(tasks));
    },
  },

  exec: {
    usage: "exec --unit UNIT | --application APP | --machine N | --all [--wait DURATION] -- COMMAND...",
    options: "format wait unit,u application,a app machine",
    switches: "all",
    passesOnAfter: 0,
    async run(call) {
      const script = scriptOf(call.expect(1, Infinity));
      const wait = call.millis("wait", "5m");
      const tasks = (await execTargets(call)).map((unit) => call.ask("exec", unit, script, wait));
      printTasks(call, await Promise.all(tasks));
    },
  },

  ssh: {
    usage: "ssh [--container NAME] UNIT [COMMAND...]",
    options: "container",
    switches: "no-host-key-checks pty",
    passesOnAfter: 1,
    async run(call) {
      const [given, ...words] = call.expect(1, Infinity);
      const target = given.split("@").pop()!;
      const unit = /^\d+$/.test(target) ? await unitOnMachine(call, target) : target;
      const container = call.option("container") === "charm" ? undefined : call.option("container");
      // As with ssh, a shell splits the words again.
      const argv = words.length > 0 ? ["bash", "-c", words.join(" ")] : ["bash"];
      const { file, args, env, cwd } = await call.ask("shell", unit, argv, { container, term: process.env.TERM });
      const options = { env, cwd, extendEnv: false, reject: false, stripFinalNewline: false } as const;
      if (call.terminal.isOwn) return (await execa(file, args, { ...options, stdio: "inherit" })).exitCode ?? 1;
      const { stdout, stderr, exitCode } = await execa(file, args, { ...options, stdin: "ignore" });
      call.terminal.out(stdout);
      call.terminal.err(stderr);
      return exitCode ?? 1;
    },
  },
};

/** The file of `--params` may have keys that the command line may not, such as those with `_`. */
function readParams(call: Invocation, words: string[]): Record<string, unknown> {
  const file = call.option("params");
  const params = { ...(file && readMapping(file)) };
  for (const [key, text] of words.map(splitAssignment)) {
    if (!key.split(".").every((part) => ACTION_NAME.test(part))) {
      throw new UserError(`key "${key}" must be lowercase letters, digits and hyphens; give it with --params`);
    }
    setNested(params, key, call.has("string-args") ? text : (parseYaml(text, key) ?? text));
  }
  return params;
}

/** As in Juju, one word is a script, and several are a command with its arguments. */
export function scriptOf(words: string[]): string {
  return words.length === 1 ? words[0]! : words.map(shellWord).join(" ");
}

async function execTargets(call: Invocation): Promise<string[]> {
  const apps = [...call.list("application"), ...call.list("app")];
  if (call.has("all") && (apps.length > 0 || call.option("unit") || call.option("machine"))) {
    throw new UserError("cannot specify --all and individual targets");
  }
  const { applications } = await call.ask("status");
  const unknown = apps.find((app) => !Object.hasOwn(applications, app));
  if (unknown) throw new UserError(`application "${unknown}" not found`);
  const units = Object.values(applications).flatMap((app) => namesOf(app.units));
  const targets = new Set([
    ...call.list("unit"),
    ...units.filter((unit) => call.has("all") || apps.includes(unit.split("/")[0]!)),
    ...(await Promise.all(call.list("machine").map((machine) => unitOnMachine(call, machine)))),
  ]);
  if (targets.size === 0) throw new UserError("specify a target with --unit, --application, --machine or --all");
  return [...targets];
}

function namesOf(units: Record<string, UnitReport>): string[] {
  return Object.entries(units).flatMap(([name, { subordinates }]) => [name, ...namesOf(subordinates)]);
}

async function unitOnMachine(call: Invocation, machine: string): Promise<string> {
  const units = Object.values((await call.ask("status")).applications).flatMap((app) => Object.entries(app.units));
  const found = units.find(([, unit]) => unit.machine === machine);
  if (!found) throw new UserError(`machine "${machine}" not found`);
  return found[0];
}

/** Prints the results, and then throws if a process failed. As in Juju, `action-fail` alone is no failure here. */
function printTasks(call: Invocation, tasks: Task[]): void {
  const reports = tasks.map(({ id, unit, results, logs, failure }) => {
    const status = failure === undefined ? "completed" : "failed";
    return [unit, { id, unit, status, message: failure, results, log: logs.length > 0 ? logs : undefined }];
  });
  call.print(Object.fromEntries(reports), () =>
    tasks.map((task) => plainResult(call, task, tasks.length > 1)).join(""),
  );
  const failed = tasks.filter(({ results }) => results["return-code"] !== 0);
  if (failed.length === 0) return;
  const lines = failed.map(({ id, failure, results }) => {
    return ` - id "${id}" with return code ${results["return-code"] as number}${failure ? `: ${failure}` : ""}`;
  });
  throw new UserError(`the following ${failed.length === 1 ? "task" : "tasks"} failed:\n${lines.join("\n")}`);
}

function plainResult(call: Invocation, { id, unit, results, logs, failure }: Task, isNamed: boolean): string {
  const { "return-code": code, stdout = "", stderr = "", ...values } = results as Record<string, string | undefined>;
  for (const line of logs) call.inform(line);
  call.terminal.err(stderr);
  const heading = isNamed ? `${unit}:\n` : "";
  const verdict = failure === undefined ? "" : `Action id ${id} failed: ${failure}\n`;
  return heading + verdict + (Object.keys(values).length > 0 ? toYaml(values) : "") + stdout;
}
