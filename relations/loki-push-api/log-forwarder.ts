import { crc32 } from "node:zlib";
import { canonicalJson } from "../../lib/base/json.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { Container } from "../../lib/pebble/container.js";
import { PebbleError, type LogTargetSpec } from "../../lib/pebble/types.js";
import { LoggingClient, type LoggingClientEvents, type LoggingClientOptions } from "./logging-client.js";
import { providerUnit } from "./schemas.js";

export type LogForwarderOptions = LoggingClientOptions;

/** Pebble cannot delete a log target, only disable it. */
const disabledTarget: LogTargetSpec = { override: "replace", type: "loki", location: "(removed)", services: ["-all"] };

/** For a Kubernetes charm: has Pebble send the output of every service in every container to Loki. */
export class LogForwarder extends LoggingClient<LoggingClientEvents> {
  constructor(charm: Charm, options: LogForwarderOptions = {}) {
    super(charm, options);
  }

  isReady(): boolean {
    return this.lokiEndpoints.length > 0;
  }

  override async reconcile(): Promise<void> {
    await super.reconcile();
    // Forwarders on several endpoints share the containers, and must not disable each other's targets.
    const targets = this.charm.parts.flatMap((part) => (part instanceof LogForwarder ? part.#targets() : []));
    for (const name of Object.keys(this.model.meta.containers)) {
      try {
        await this.#apply(this.model.container(name), new Map(targets));
      } catch (error) {
        if (!(error instanceof PebbleError)) throw error;
        // A container that is down gets its targets in pebble-ready.
        if (error.kind !== "connection") this.report(`cannot forward the logs of ${name}: ${error.message}`);
      }
    }
  }

  async #apply(container: Container, targets: Map<string, LogTargetSpec>): Promise<void> {
    const { "log-targets": current = {} } = await container.getPlan();
    const wanted = new Map([...targets].map(([unit, target]) => [nameFor(unit, target, current[unit]), target]));
    const stale = Object.entries(current).filter(([name, { labels }]) => {
      return !wanted.has(name) && name.includes("/") && labels?.product === "Juju";
    });
    const changes = [
      ...stale.map(([name]) => [name, disabledTarget] as const),
      ...[...wanted].filter(([name, target]) => canonicalJson(target) !== canonicalJson(current[name])),
    ];
    if (changes.length === 0) return;
    await container.addLayer(`${container.name}-log-forwarding`, { "log-targets": Object.fromEntries(changes) });
  }

  #targets(): [remoteUnit: string, LogTargetSpec][] {
    const { topology } = this.charm;
    const { juju_charm, ...rest } = topology.labels;
    const labels = { product: "Juju", charm: topology.charmName, ...rest, job: `juju_${topology.identifier}` };
    return this.relations
      .flatMap(({ remoteUnits }) => remoteUnits)
      .flatMap((bag) => {
        const location = this.read(providerUnit, bag).endpoint?.url;
        return location
          ? [[bag.owner, { override: "replace", type: "loki", location, services: ["all"], labels }]]
          : [];
      });
  }
}

/**
 * Pebble goes on sending to the location that a target first had, whatever the plan says later. So a unit whose URL has
 * changed, as when it turns to TLS, gets a target of another name.
 */
function nameFor(unit: string, { location = "" }: LogTargetSpec, existing?: LogTargetSpec): string {
  return !existing || existing.location === location ? unit : `${unit}-${crc32(location).toString(16)}`;
}
