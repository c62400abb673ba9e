// What each `charmwire model` command does.
import { UserError } from "../../../lib/base/errors.js";
import { sleep } from "../../../lib/base/wait.js";
import { parseYaml, toYaml } from "../../../lib/base/yaml.js";
import { setNested } from "../tools/action-tools.js";
import { readBundle } from "./bundle.js";
import { callModel, claimModelDir, clearModelDir, isModelUp, serveControl } from "./control.js";
import { LocalModel } from "./local-model.js";
import { formatLogRecord, formatStatus } from "./tables.js";

export type Format = "tabular" | "yaml" | "json";

function print(value: unknown, format: Format): void {
  console.log(format === "json" ? JSON.stringify(value) : toYaml(value).trimEnd());
}

function splitAssignment(word: string): [key: string, value: string] {
  const [, key, value] = /^([^=]+)=(.*)$/s.exec(word) ?? [];
  if (!key) throw new UserError(`expected key=value, got "${word}"`);
  return [key, value!];
}

export async function up(
  name: string,
  bundlePath: string,
  updateStatusMillis: number,
  stop: AbortController,
): Promise<void> {
  const bundle = readBundle(bundlePath, (warning) => console.error(`warning: ${warning}`));
  const model = new LocalModel({ dir: await claimModelDir(name), name, updateStatusMillis });
  let stopping: Promise<void> | undefined;
  const down = (): Promise<void> => {
    stop.abort();
    stopping ??= model.down().then(() => clearModelDir(name));
    return stopping;
  };
  model.on("log", (record) => {
    if (record.level !== "DEBUG" && record.level !== "TRACE") console.log(formatLogRecord(record));
  });
  try {
    await serveControl(model, () => model.up(bundle), down);
    console.log(`Model "${name}" is up. Use "charmwire model status" in another terminal; Ctrl-C takes it down.`);
    await sleep(Infinity, stop.signal);
  } finally {
    await down();
  }
}

export async function down(model: string): Promise<void> {
  if (await isModelUp(model)) await callModel(model, "down");
  else await clearModelDir(model);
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
  let after = 0;
  for (;;) {
    const { records, next } = await callModel(model, "log", after);
    const wanted = records.filter(({ unit }) => !include || unit === include || unit.startsWith(`${include}/`));
    for (const record of wanted) console.log(formatLogRecord(record));
    if (!follow) return;
    after = next;
    await sleep(250);
  }
}

export { callModel };
