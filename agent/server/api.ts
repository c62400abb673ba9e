import type { IncomingMessage } from "node:http";
import { hostname } from "node:os";
import { unescape } from "node:querystring";
import { isRecord } from "../../lib/base/json.js";
import { version } from "../../lib/base/version.js";
import { readBody } from "../../lib/http/body.js";
import { parseJsonBody } from "../../lib/http/json-body.js";
import { dependenciesOf, sourcesOf } from "../graph/graph.js";
import { HttpError, type Handler, type Reply, type Routes } from "../kit/listen/http-server.js";
import type { Instance } from "../runtime/instance.js";
import { isReceiver } from "../runtime/traffic.js";
import * as t from "../schema/types.js";
import { SecretExports } from "../secrets/in-graph.js";
import type { Value } from "../syntax/value.js";
import type { AgentView } from "./agent-view.js";
import type { AgentStatus, ComponentDetail, ComponentSummary } from "./api-types.js";
import { Display } from "./display.js";
import { streamDeliveries } from "./live.js";
import { problemsOf } from "./problems.js";
import { EdgeRates } from "./rates.js";

const PREFIX = "/api/v0/web/";
const MAX_TRIAL_BYTES = 64 << 10;

function json(value: unknown): Reply {
  const body = JSON.stringify(value);
  return { status: 200, body, headers: { "content-type": "application/json", "cache-control": "no-store" } };
}

export function displayOf({ controller, services }: AgentView, instance: Instance): Display {
  const nodes = Array.from(controller.instances.values(), ({ node }) => node);
  return new Display(instance, new SecretExports(nodes), services.secrets.conceal);
}

export function webApi(agent: AgentView): Routes {
  const { traffic, secrets } = agent.services;
  const rates = new EdgeRates();
  traffic.meter = rates.count;

  const locate = ({ url = "" }: IncomingMessage): { resource?: string; id: string; query: URLSearchParams } => {
    const [path = ""] = url.split("?", 1);
    const [resource, ...rest] = path.slice(PREFIX.length).split("/");
    return { resource, id: unescape(rest.join("/")), query: new URLSearchParams(url.slice(path.length)) };
  };

  const get: Handler = (request, response) => {
    const { instances } = agent.controller;
    const { resource, id, query } = locate(request);
    if (resource === "status") return json(statusOf(agent, rates));
    if (resource === "components" && !id) return json(Array.from(instances.values(), (each) => summarise(agent, each)));
    const instance = instances.get(id);
    if (instance && resource === "components") return json(describe(agent, instance, query));
    if (!instance || resource !== "debug") throw new HttpError(404, "not found");
    if (!traffic.contentVisible) throw new HttpError(403, "add livedebugging { enabled = true } to the config");
    streamDeliveries(traffic, { id, filter: query.get("filter") ?? "", conceal: secrets.conceal }, response);
    return undefined;
  };

  const tryLine: Handler = async (request) => {
    const instance = agent.controller.instances.get(locate(request).id);
    if (!instance?.behaviour.tryLine) throw new HttpError(404, "not found");
    const given = parseJsonBody(await readBody(request, MAX_TRIAL_BYTES));
    const { line, labels = {} } = (isRecord(given) ? given : {}) as Record<string, Value>;
    const trial = await instance.behaviour.tryLine(t.string.decode(line ?? null), t.labels.decode(labels));
    return json(displayOf(agent, instance).data(trial));
  };

  return { "GET /api/v0/web/*": get, "POST /api/v0/web/try/*": tryLine };
}

function statusOf({ reloadError, services }: AgentView, rates: EdgeRates): AgentStatus {
  return {
    version,
    hostname: hostname(),
    reloadError: reloadError && services.secrets.conceal(reloadError),
    liveDebugging: services.traffic.contentVisible,
    clock: performance.now(),
    edges: rates.read(),
  };
}

function summarise({ controller, services }: AgentView, instance: Instance): ComponentSummary {
  const { node, health, sendsTo } = instance;
  const { conceal } = services.secrets;
  const { id, block } = node;
  const { state, message, time } = health.report;
  const split = id.lastIndexOf("/");
  const values = [...node.references.values()]
    .flatMap(sourcesOf)
    .filter((source) => !isReceiver(controller.instances.get(source.component.id)?.exports[source.export]));
  return {
    id,
    localID: id.slice(split + 1),
    moduleID: id.slice(0, Math.max(split, 0)),
    name: block.name,
    label: block.label ?? "",
    health: { state, message: conceal(message), updatedTime: time.toISOString() },
    problems: problemsOf(instance).map(conceal),
    isStructural: node.definition.structural === true,
    referencesTo: [...dependenciesOf(node)].map((other) => other.id),
    referencedBy: [...node.dependents].map((other) => other.id),
    sendsTo: [...sendsTo],
    takesValuesFrom: [...new Set(values.map(({ component }) => component.id))],
  };
}

/** With `search` and `limit`, each list is narrowed to its first matches, of which those that have an error come first. */
function describe(agent: AgentView, instance: Instance, query: URLSearchParams): ComponentDetail {
  const { node, behaviour } = instance;
  const display = displayOf(agent, instance);
  const shown = { arguments: display.arguments(), exports: display.exports() };
  const search = query.get("search")?.toLowerCase() ?? "";
  const limit = Number(query.get("limit") ?? Infinity);
  const matches: Record<string, number> = {};
  const narrow = (name: string, list: readonly unknown[]): unknown => {
    // What is searched has been through the hider, or a search could spell a secret out.
    const found = search
      ? list.filter((item) => JSON.stringify(display.data(item)).toLowerCase().includes(search))
      : list;
    const isFine = (item: unknown): number => Number(!(isRecord(item) && item.lastError));
    matches[name] = found.length;
    return query.has("limit") ? found.toSorted((a, b) => isFine(a) - isFine(b)).slice(0, limit) : found;
  };
  const narrowAll = (parts: unknown): unknown =>
    isRecord(parts)
      ? Object.fromEntries(
          Object.entries(parts).map(([name, part]) => [name, Array.isArray(part) ? narrow(name, part) : part]),
        )
      : parts;
  return {
    ...summarise(agent, instance),
    ...shown,
    summary: node.definition.summary,
    lists: display.data(narrowAll(display.lists)) as ComponentDetail["lists"],
    debugInfo: display.data(narrowAll(behaviour.inspect?.())),
    matches,
    takesTrials: behaviour.tryLine !== undefined,
  };
}
