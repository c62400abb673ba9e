// The flags of `alloy run` that are not about the config or the storage. Each is obeyed, or warned about where it cannot
// change the data, or refused with the reason.
import { isIP } from "node:net";
import { InvalidArgumentError, Option, type Command } from "commander";
import type { ClusterOptions } from "../../agent/runtime/component.js";
import { splitHostPort } from "../../lib/base/address.js";
import { parseDuration } from "../../lib/base/duration.js";
import { UserError } from "../../lib/base/errors.js";

export interface ClusterFlags {
  "cluster.enabled"?: boolean;
  "cluster.joinAddresses"?: string;
  "cluster.nodeName"?: string;
  "cluster.waitForSize"?: number;
  "cluster.waitTimeout"?: number;
}

interface OtherFlag {
  /** Why it has no effect. Without a reason, it asks for what the agent does anyway. */
  reason?: string;
  /** A value that asks for what the agent does anyway. */
  usual?: string;
  isRefused?: boolean;
}

const noGossip = { reason: "the agents of a cluster learn of each other from the API server, and do not talk" };
const deprecated = { reason: "it has no effect in Alloy either" };
const noGraphql = { reason: "there is no GraphQL API" };

/** These are flags of `alloy validate` too. */
const sharedFlags: Record<string, OtherFlag> = {
  "--feature.community-components.enabled": {},
  "--config.bypass-conversion-errors": { reason: "what cannot be converted is always an error" },
  "--config.extra-args <args>": {
    reason: "give such flags as they are, as in --config.expand-env",
    usual: "",
    isRefused: true,
  },
};

const runFlags: Record<string, OtherFlag> = {
  "--server.http.ui-path-prefix <path>": { reason: "the web page is at /", usual: "/" },
  "--server.http.memory-addr <address>": { reason: "components reach the agent at its own address" },
  "--server.http.enable-pprof": { reason: "the agent is not a Go program, and serves no profiles" },
  "--server.http.disable-support-bundle": {},
  "--server.http.enable-graphql": noGraphql,
  "--server.http.enable-graphql-playground": noGraphql,
  "--cluster.name <name>": {},
  "--cluster.discover-peers <query>": {
    reason: "name a Kubernetes Service in --cluster.join-addresses",
    usual: "",
    isRefused: true,
  },
  "--cluster.advertise-address <address>": noGossip,
  "--cluster.advertise-interfaces <names>": noGossip,
  "--cluster.rejoin-interval <duration>": noGossip,
  "--cluster.max-join-peers <count>": noGossip,
  "--cluster.enable-tls": noGossip,
  "--cluster.tls-ca-path <file>": noGossip,
  "--cluster.tls-cert-path <file>": noGossip,
  "--cluster.tls-key-path <file>": noGossip,
  "--cluster.tls-server-name <name>": noGossip,
  "--feature.component-shutdown-deadline <duration>": { reason: "a component gets 30s to stop" },
  "--feature.prometheus.direct-fanout.enabled": {},
  "--feature.prometheus.metric-validation-scheme": deprecated,
  "--cluster.use-discovery-v1": deprecated,
  "--windows.priority <priority>": { reason: "the priority stays as it is", usual: "normal" },
};

function withOtherFlags(command: Command, flags: Record<string, OtherFlag>): Command {
  for (const [spelling, { reason, usual, isRefused }] of Object.entries(flags)) {
    const option = new Option(spelling).hideHelp();
    command.addOption(option).on(`option:${option.name()}`, (value?: string) => {
      if (!reason || (usual !== undefined && value === usual)) return;
      if (isRefused) throw new UserError(`${option.long} is not supported: ${reason}`);
      console.error(`warning: ${option.long} is ignored: ${reason}`);
    });
  }
  return command;
}

export function withSharedAlloyFlags(command: Command): Command {
  return withOtherFlags(command, sharedFlags);
}

export function withAlloyFlags(command: Command): Command {
  const expecting = (what: string, read: (text: string) => number | undefined) => (text: string) => {
    const value = read(text) ?? -1;
    if (value >= 0) return value;
    throw new InvalidArgumentError(`Expected ${what}.`);
  };
  return withOtherFlags(command, { ...sharedFlags, ...runFlags })
    .option(
      "--cluster.enabled",
      "divide the targets of components that have clustering on among a Service's ready pods",
    )
    .option("--cluster.join-addresses <service>", "that Kubernetes Service, as name or name.namespace")
    .option("--cluster.node-name <pod>", "this agent's pod (default: the host name)")
    .option(
      "--cluster.wait-for-size <count>",
      "take no targets until this many pods are ready",
      expecting("a number", Number),
    )
    .option(
      "--cluster.wait-timeout <duration>",
      "or until this time has passed (default: never)",
      expecting("a duration", parseDuration),
    )
    .option("--disable-reporting", "accepted for Alloy's sake; nothing is ever reported")
    .addHelpText("after", "\nAlloy's other flags are taken too, with a warning where they have no effect.");
}

export function clusterOptions(flags: ClusterFlags): ClusterOptions | undefined {
  if (!flags["cluster.enabled"]) return undefined;
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST } = process.env;
  if (!KUBECONFIG && !KUBERNETES_SERVICE_HOST) {
    throw new UserError(
      "--cluster.enabled works only on Kubernetes, and this is not a pod; without it, this agent takes all targets",
    );
  }
  const [service = "", ...others] = (flags["cluster.joinAddresses"] ?? "")
    .replace(/^dns\w*\+(_[\w-]+\._\w+\.)?/, "")
    .split(",");
  const host = splitHostPort(service)?.host;
  if (!host || isIP(host) || others.length > 0) {
    throw new UserError("--cluster.enabled needs --cluster.join-addresses, with the name of one Service");
  }
  return {
    service,
    nodeName: flags["cluster.nodeName"] || undefined,
    kubeconfigFile: KUBECONFIG,
    waitForSize: flags["cluster.waitForSize"],
    waitTimeout: flags["cluster.waitTimeout"] || undefined,
  };
}
