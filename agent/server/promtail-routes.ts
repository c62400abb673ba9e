import type { IncomingMessage } from "node:http";
import { formatLabels, type Labels } from "../../lib/labels/labels.js";
import type { Handler, Reply, Routes } from "../kit/listen/http-server.js";
import type { AgentView } from "./agent-view.js";
import { displayOf } from "./api.js";

const prefixes: [ours: string, promtail: string][] = [
  ["alloy_build_info", "promtail_build_info"],
  ["loki_write_", "promtail_"],
  ["loki_source_file_", "promtail_"],
  ["loki_source_syslog_", "promtail_syslog_target_"],
  ["loki_source_", "promtail_"],
  ["loki_process_dropped_", "logentry_dropped_"],
];
const ours = new RegExp(`(?<=^(?:# \\w+ )?)(?:${prefixes.map(([prefix]) => prefix).join("|")})`, "gm");

export interface PromtailAccess {
  /** `enable_runtime_reload`. */
  anyoneReloads?: boolean;
  /** The operator has chosen the address, and with it who may see everything. */
  isOpen?: boolean;
}

/** What Promtail, which listens on every interface, tells anyone too. */
const PUBLIC_ROUTES = /^GET \/(?:ready|-\/ready|-\/healthy|metrics|targets|service-discovery)$/;

function isLocal({ socket }: IncomingMessage): boolean {
  return /^(?:(?:::ffff:)?127\.|::1$)/.test(socket.remoteAddress ?? "");
}

function text(lines: string[]): Reply {
  return { status: 200, body: `${lines.join("\n")}\n` };
}

/** Adds the paths that Promtail has, gives the metrics the names that its dashboards use, and keeps other hosts out. */
export function withPromtailRoutes(routes: Routes, agent: AgentView, access: PromtailAccess): Routes {
  const all: Routes = {
    ...routes,
    "GET /ready": routes["GET /-/ready"]!,
    "GET /reload": routes["POST /-/reload"]!,
    "POST /reload": routes["POST /-/reload"]!,
    "GET /config": () => text(configLines(agent)),
    "GET /targets": () => text(targetLines(agent)),
    "GET /service-discovery": () => text(discoveryLines(agent)),
    "GET /metrics": async (...request) => {
      const reply = (await routes["GET /metrics"]!(...request))!;
      const body = String(reply.body);
      const renamed = body.replace(ours, (found) => prefixes.find(([each]) => each === found)![1]);
      return { ...reply, body: `${renamed}\n${body.match(/^alloy_build_info.*\n/m)?.[0] ?? ""}` };
    },
  };
  const restricted = (route: string, handle: Handler): Handler => {
    const isReload = route.endsWith("/reload");
    if (PUBLIC_ROUTES.test(route) || (isReload ? access.anyoneReloads : access.isOpen)) return handle;
    const remedy = isReload ? "set server.enable_runtime_reload" : "pass --server.http.listen-addr";
    return (request, response) =>
      isLocal(request)
        ? handle(request, response)
        : { status: 403, body: `only this host may ask for that, unless you ${remedy}\n` };
  };
  return Object.fromEntries(Object.entries(all).map(([route, handle]) => [route, restricted(route, handle)]));
}

/** The components that the YAML has become. */
function configLines(agent: AgentView): string[] {
  return Array.from(agent.controller.instances.values(), (instance) => {
    const { name, label } = instance.node.block;
    return `${name}${label ? ` "${label}"` : ""} {\n${displayOf(agent, instance)
      .arguments()
      .replace(/^(?=.)/gm, "  ")}}\n`;
  });
}

function targetLines({ controller }: AgentView): string[] {
  return [...controller.instances].flatMap(([id, { behaviour, health }]) => {
    if (!id.startsWith("loki.source.")) return [];
    const { files = [] } = (behaviour.inspect?.() ?? {}) as {
      files?: { path: string; offset: number; size: number }[];
    };
    return [
      `${id}: ${health.report.state}`,
      ...files.map(({ path, offset, size }) => `  ${path}: ${offset} of ${size} bytes read`),
    ];
  });
}

function discoveryLines(agent: AgentView): string[] {
  return [...agent.controller.instances].flatMap(([id, instance]) => {
    const { relabelled } = (instance.behaviour.inspect?.() ?? {}) as { relabelled?: unknown };
    const given = instance.applied?.attributes.find(({ name }) => name === "targets")?.value;
    const found = relabelled ?? instance.exports.targets ?? given;
    if (!Array.isArray(found)) return [];
    const targets = displayOf(agent, instance).data(found) as unknown[];
    const spell = (target: unknown): string => {
      if (!relabelled) return formatLabels(target as Labels);
      const { before, after } = target as { before: Labels; after?: Labels };
      return `${formatLabels(before)}\n    becomes ${after ? formatLabels(after) : "nothing"}`;
    };
    return [`${id}: ${targets.length} targets`, ...targets.map((target) => `  ${spell(target)}`)];
  });
}
