import { hostname } from "node:os";
import { unescape } from "node:querystring";
import { version } from "../../lib/base/version.js";
import type { AgentView } from "./agent-view.js";
import { dependenciesOf } from "../graph/graph.js";
import type { Instance } from "../runtime/instance.js";
import type { AgentStatus, ComponentDetail, ComponentSummary } from "./api-types.js";
import { Display } from "./display.js";
import type { Handler, Reply } from "../kit/listen/http-server.js";
import { EdgeCounter, streamDeliveries } from "./live.js";

const PREFIX = "/api/v0/web/";

function json(value: unknown): Reply {
  const body = JSON.stringify(value);
  return { status: 200, body, headers: { "content-type": "application/json", "cache-control": "no-store" } };
}

export function webApi(agent: AgentView): Handler {
  const { traffic } = agent.services;
  const counter = new EdgeCounter(traffic);
  const status = (display: Display): AgentStatus => ({
    version,
    hostname: hostname(),
    reloadError: agent.reloadError && display.conceal(agent.reloadError),
    liveDebugging: traffic.contentVisible,
    clock: performance.now(),
    edges: counter.read(),
  });

  return (request, response) => {
    const { instances } = agent.controller;
    const [resource, ...rest] = request.url!.split("?", 1)[0]!.slice(PREFIX.length).split("/");
    const display = new Display([...instances.values()]);
    if (resource === "status") return json(status(display));
    if (resource === "components" && rest.length === 0) {
      return json([...instances.values()].map((instance) => summarise(instance, display)));
    }
    const instance = instances.get(unescape(rest.join("/")));
    if (instance && resource === "components") return json(describe(instance, display));
    if (!instance || resource !== "debug") return { status: 404, body: "not found\n" };
    if (!traffic.contentVisible) return { status: 403, body: "add livedebugging { enabled = true } to the config\n" };
    streamDeliveries(traffic, instance.node.id, response, (text) => display.conceal(text));
    return undefined;
  };
}

function summarise({ node, health, sendsTo }: Instance, display: Display): ComponentSummary {
  const { id, block } = node;
  const { state, message, time } = health.report;
  const split = id.lastIndexOf("/");
  return {
    id,
    localID: id.slice(split + 1),
    moduleID: id.slice(0, Math.max(split, 0)),
    name: block.name,
    label: block.label ?? "",
    health: { state, message: display.conceal(message), updatedTime: time.toISOString() },
    referencesTo: [...dependenciesOf(node)].map((other) => other.id),
    referencedBy: [...node.dependents].map((other) => other.id),
    sendsTo: [...sendsTo],
  };
}

function describe(instance: Instance, display: Display): ComponentDetail {
  const { node, applied, exports, behaviour } = instance;
  const concealed = JSON.stringify(behaviour.inspect?.(), (_, item: unknown) =>
    typeof item === "string" ? display.conceal(item) : typeof item === "bigint" ? `${item}` : item,
  ) as string | undefined;
  return {
    ...summarise(instance, display),
    summary: node.definition.summary,
    arguments: applied ? display.block(applied, node.definition.args.fields) : "",
    exports: display.exports(exports, node.definition.structural === true),
    debugInfo: concealed && (JSON.parse(concealed) as unknown),
  };
}
