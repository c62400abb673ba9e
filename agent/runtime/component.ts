import type { TlsOptions } from "node:tls";
import type { Registry } from "prom-client";
import type { Condition } from "../../lib/base/wait.js";
import type { Secret } from "../../lib/base/secret.js";
import type { Labels } from "../../lib/labels/labels.js";
import type { KnownSecrets } from "../secrets/in-text.js";
import type { ModuleSource } from "./module-source.js";
import type { Value } from "../syntax/value.js";
import type { Health } from "./health.js";
import type { Lifetime } from "./lifetime.js";
import type { Logger } from "./logger.js";
import type { ComponentMetrics } from "./metrics.js";
import type { Body } from "../schema/schema.js";
import type { Traffic } from "./traffic.js";
import type { Type } from "../schema/types.js";

export interface ClusterOptions {
  /** The Kubernetes Service whose ready pods are the cluster: `name` or `name.namespace`. */
  service: string;
  /** This agent's pod. The default is the host name. */
  nodeName?: string;
  /** The default is the pod's service account. */
  kubeconfigFile?: string;
  /** No target is taken while the cluster has fewer ready pods than this. */
  waitForSize?: number;
  /** How long that wait may last, in milliseconds. The default is for ever. */
  waitTimeout?: number;
}

/** What the `http` block asks of the agent's own server. */
export interface ServerProtection {
  tls?: TlsOptions;
  login?: { username: string; password: Secret; covers(path: string): boolean };
}

/** What one stage did to one line. */
export interface StageTrace {
  stage: string;
  line: string;
  outcome: "passed" | "dropped" | "held";
  reason?: string;
  /** Each starts with `-` for a value that went, or `+` for one that came. */
  changes: string[];
}

export interface LineTrial {
  steps: StageTrace[];
  output: { line: string; labels: Labels; metadata?: Labels }[];
}

/** What all components of one agent share. */
export interface AgentServices {
  storagePath: string;
  log: Logger;
  registry: Registry;
  /** @internal */
  traffic: Traffic;
  /** @internal */
  secrets: KnownSecrets;
  /** @internal Absent if the agent has no server. */
  protectServer?(protection: ServerProtection | undefined): Promise<void>;
  /** @internal Whether the config has an `http` block. */
  isServerProtected?: boolean;
  /** @internal Notified when a config is about to take effect. */
  configLoaded: Condition;
  /** @internal An import or a `foreach` tells what it now holds. If that is new, the graph is built again. */
  expand(id: string, content: Value): void;
  /** `host:port` of the agent's own HTTP server, if it has one. */
  httpAddress?: string;
  /** Set when this agent shares targets with others. */
  cluster?: ClusterOptions;
  /** Tells a component's `stop` that the whole agent is stopping, and not that a reload has removed it. */
  stopping?: boolean;
  /** If set, takes a report of what each log stage does to each line. */
  inspectStages?: (report: string) => void;
  /** Called when standard input has ended and all of it is safe. */
  onInputEnd?: () => void;
}

export interface ComponentContext<Export extends string = never> {
  /** Such as `loki.write.default`. */
  id: string;
  /** Where this component keeps what must survive a restart. It may not exist yet. */
  dataDir: string;
  log: Logger;
  metrics: ComponentMetrics;
  health: Health;
  agent: AgentServices;
  /** Sets the exports. Whatever uses one that has changed is evaluated again. */
  publish(exports: Record<Export, Value>): void;
}

export interface Behaviour<Args> {
  /**
   * Makes the component match `args`: first at the start, then whenever they change. Exports must be published
   * by the time it returns. Work started through `lifetime` has ended before the next call, and before `stop`.
   */
  apply(args: Args, lifetime: Lifetime): void | Promise<void>;
  /** Components that send to this one have already stopped. */
  stop?(): void | Promise<void>;
  /** Plain data for the API and the UI. It must hold no secret. */
  inspect?(): unknown;
  /** @internal Shows what would become of a line, and changes nothing. */
  tryLine?(line: string, labels: Labels): Promise<LineTrial>;
}

export interface ComponentDefinition<Args = unknown, Export extends string = string> {
  /** As in a config: `loki.source.file`. */
  name: string;
  summary: string;
  /** A whole config that shows the component in use. Its reference page prints it. */
  example?: string;
  args: Body<Args>;
  exports?: Record<Export, { type: Type<unknown>; doc: string }>;
  /** A block such as `logging`, of which a config has at most one. */
  unlabelled?: boolean;
  /** @internal It shapes the graph and handles no data. */
  structural?: boolean;
  /** @internal */
  moduleSource?: ModuleSource<Args>;
  /** @internal For a component that runs another program: says how to get it, if it is not installed. */
  missingProgram?(): Promise<string | undefined>;
  /** Does no I/O: that belongs in `apply`, where a failure marks the component and is retried. */
  create(context: ComponentContext<NoInfer<Export>>): Behaviour<NoInfer<Args>>;
}

/** A component is one schema and one behaviour. This function only lets the types flow from the first to the second. */
export function defineCustomComponent<Args, Export extends string = never>(
  definition: ComponentDefinition<Args, Export>,
): ComponentDefinition {
  return definition;
}

/** Defines a built-in component. It has a reference page, and so must have an example. */
export function defineComponent<Args, Export extends string = never>(
  definition: ComponentDefinition<Args, Export> & { example: string },
): ComponentDefinition {
  return definition;
}

/** Component names to their loaders, so that an agent pays only for what its config uses. */
export type Catalogue = Readonly<Record<string, () => Promise<{ default: ComponentDefinition }>>>;
