// What each `charmwire model` command does.
import { resolve } from "node:path";
import { execa } from "execa";
import { UserError } from "../../../lib/base/errors.js";
import { sleep } from "../../../lib/base/wait.js";
import { parseYaml, toYaml } from "../../../lib/base/yaml.js";
import { readResources } from "../client/application-commands.js";
import { splitAssignment } from "../client/invocation.js";
import { scriptOf } from "../client/unit-commands.js";
import { Isolation } from "../isolation/isolated-provider.js";
import { isInsideNamespaces, nodeInNamespaces } from "../isolation/namespaces.js";
import { setNested } from "../tools/action-tools.js";
import { readBundle } from "./bundle.js";
import { readLog } from "./log-reader.js";
import { callModel, forwardPort, isModelUp } from "./model-client.js";
import { clearDir, modelDir } from "./model-dirs.js";
import { callersPython } from "./python.js";
import { formatLogRecord, formatStatus } from "./reports/tables.js";
import { claimModelDir, ServedModel } from "./serve-model.js";

const EXEC_MILLIS = 300_000;

export type Format = "tabular" | "yaml" | "json";

function print(value: unknown, format: Format): void {
  console.log(format === "json" ? JSON.stringify(value) : toYaml(value).trimEnd());
}

export async function up(
  name: string,
  bundlePath: string,
  options: { updateStatusMillis: number; isolate: boolean },
  stop: AbortController,
): Promise<void> {
  if (options.isolate && !isInsideNamespaces()) return rerunInNamespaces(stop.signal);
  const warn = (warning: string): void => console.error(`warning: ${warning}`);
  const bundle = readBundle(bundlePath, warn);
  const dir = await claimModelDir(name);
  const isolation = options.isolate ? new Isolation(dir) : undefined;
  const served = new ServedModel(dir, { ...options, name, isolation, onDown: () => stop.abort() });
  served.model.on("warning", warn).on("log", (record) => {
    if (record.level !== "DEBUG" && record.level !== "TRACE") console.log(formatLogRecord(record));
  });
  try {
    await served.up(bundle);
    console.log(`Model "${name}" is up. Use "charmwire model status" in another terminal; Ctrl-C takes it down.`);
    await sleep(Infinity, stop.signal);
  } finally {
    await served.down();
    await isolation?.stop();
  }
}

/** A process with threads cannot enter a user namespace, so the same command is started again inside one. */
async function rerunInNamespaces(cancelSignal: AbortSignal): Promise<void> {
  const { file, args, env } = nodeInNamespaces(process.argv.slice(1));
  const options = { env, cancelSignal, stdio: "inherit", reject: false, forceKillAfterDelay: false } as const;
  process.exitCode = (await execa(file, args, options)).exitCode ?? 1;
}

export async function down(model: string): Promise<void> {
  if (await isModelUp(model)) await callModel(model, "down");
  else await clearDir(modelDir(model));
}

export async function deploy(
  model: string,
  charm: string,
  options: { name?: string; units?: number; config: string[]; resources: string[]; trust: boolean },
): Promise<void> {
  const { warnings } = await callModel(model, "deploy", {
    ...options,
    charm: resolve(charm),
    python: callersPython(),
    config: Object.fromEntries(options.config.map(splitAssignment)),
    resources: readResources(options.resources),
  });
  for (const warning of warnings) console.error(`warning: ${warning}`);
}

export function refresh(model: string, app: string, charm: string, forceUnits: boolean): Promise<void> {
  return callModel(model, "refresh", app, { charm: resolve(charm), python: callersPython(), forceUnits });
}

export async function exec(model: string, unit: string, words: string[]): Promise<void> {
  const { results } = await callModel(model, "exec", unit, scriptOf(words), EXEC_MILLIS);
  process.stdout.write((results.stdout as string | undefined) ?? "");
  process.stderr.write((results.stderr as string | undefined) ?? "");
  process.exitCode = results["return-code"] as number;
}

/** `ports` is `PORT` or `LOCAL:PORT`. */
export async function forward(model: string, unit: string, ports: string, stop: AbortSignal): Promise<void> {
  const [, local, remote] = (/^(?:(\d+):)?([1-9]\d*)$/.exec(ports) ?? []).map((text) =>
    text ? Number(text) : undefined,
  );
  if (!remote || Math.max(remote, local ?? 0) > 65535)
    throw new UserError(`expected PORT or LOCAL:PORT, got "${ports}"`);
  const forwarded = await forwardPort(model, unit, remote, local ?? remote);
  console.log(`Forwarding 127.0.0.1:${forwarded.port} to port ${remote} of ${unit}. Ctrl-C ends it.`);
  await sleep(Infinity, stop);
  forwarded.close();
}

export async function status(model: string, format: Format): Promise<void> {
  const report = await callModel(model, "status");
  if (format === "tabular") console.log(formatStatus(report));
  else print(report, format);
}

export async function showUnit(model: string, unit: string, format: Format): Promise<void> {
  print(await callModel(model, "showUnit", unit), format);
}

export async function config(model: string, app: string, words: string[], reset: string | undefined): Promise<void> {
  const asked = words.length === 1 && !reset && !words[0]!.includes("=") ? words[0] : undefined;
  const resets = (reset?.split(",") ?? []).map((name) => [name, null] as const);
  const changes = asked ? [] : [...words.map(splitAssignment), ...resets];
  const settings = new Map<string, unknown>(
    Object.entries(await callModel(model, "configure", app, Object.fromEntries(changes))),
  );
  if (asked && !settings.has(asked)) throw new UserError(`application "${app}" has no option "${asked}"`);
  if (asked) console.log(`${(settings.get(asked) as string | null) ?? ""}`);
  else if (changes.length === 0) print({ application: app, settings }, "yaml");
}

export async function run(model: string, unit: string, action: string, words: string[], format: Format): Promise<void> {
  const params: Record<string, unknown> = {};
  for (const [key, value] of words.map(splitAssignment)) setNested(params, key, parseYaml(value, key) ?? value);
  const { results, logs, failure } = await callModel(model, "run", unit, action, params);
  for (const line of logs) console.error(line);
  print(results, format);
  if (failure !== undefined) throw new UserError(`action "${action}" failed: ${failure}`);
}

export async function debugLog(model: string, options: { include?: string; follow: boolean }): Promise<void> {
  const { include, follow } = options;
  for await (const line of readLog(model, { include: include ? [include] : [], follow })) console.log(line);
}

export { callModel };
