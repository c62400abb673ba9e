import { UserError } from "../lib/base/errors.js";
import type { Action, ActionResults } from "../lib/juju/action.js";
import { PebbleError } from "../lib/pebble/types.js";
import { toYaml } from "../lib/base/yaml.js";
import { withoutSecrets } from "./config/validate.js";
import { isWriter, type Component } from "./workload/health.js";
import type { ManagedAgent } from "./workload/managed-agent.js";

/** Juju accepts at most 128 KiB for one result, so a longer text continues under `name-2` and so on. */
const PAGE = /[^]{1,30000}/gu;

export async function showConfig(agent: ManagedAgent, charmDir: string): Promise<Record<string, string>> {
  const config = await agent.config();
  if (config === undefined) throw new UserError("the agent has no config yet");
  return { config: withoutSecrets(charmDir, config) };
}

export async function showState(agent: ManagedAgent): Promise<Record<string, string>> {
  const api = await agent.api();
  const components = await api.get<Component[]>("components");
  const inspect = async (wanted: Component[]): Promise<{ id: string; debugInfo?: { targets?: unknown[] } }[]> => {
    const details = [];
    for (const { id } of wanted) {
      details.push(await api.get<{ id: string; debugInfo?: object }>(`components/${encodeURIComponent(id)}`));
    }
    return details;
  };
  const scrapers = await inspect(components.filter(({ name }) => name.endsWith(".scrape")));
  const writers = await inspect(components.filter(isWriter));
  const unhealthy = components.filter(({ health }) => health.state === "unhealthy");
  return {
    targets: toYaml(scrapers.flatMap(({ debugInfo }) => debugInfo?.targets ?? [])),
    queues: toYaml(Object.fromEntries(writers.map(({ id, debugInfo }) => [id, debugInfo]))),
    unhealthy: toYaml(Object.fromEntries(unhealthy.map(({ id, health }) => [id, health.message]))),
  };
}

export async function answer(action: Action, texts: Promise<Record<string, string>>): Promise<void> {
  try {
    const results: ActionResults = {};
    for (const [name, text] of Object.entries(await texts)) {
      for (const [index, page] of (text.match(PAGE) ?? []).entries()) {
        results[index === 0 ? name : `${name}-${index + 1}`] = page;
      }
    }
    action.setResults(results);
  } catch (error) {
    if (!(error instanceof UserError || error instanceof PebbleError)) throw error;
    action.fail(error.message);
  }
}
