import { UserError } from "../../lib/base/errors.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Container } from "../../lib/pebble/container.js";
import { PebbleError } from "../../lib/pebble/types.js";
import { toYaml } from "../../lib/base/yaml.js";
import { resolve, type Lazy } from "../base/endpoint.js";
import { CONFIG_PATH, installShipper } from "./log-shipper.js";
import { LoggingClient, type LoggingClientEvents, type LoggingClientOptions } from "./logging-client.js";
import { promtailConfig, type LogSources } from "./promtail-config.js";
import { providerApp, type PromtailLinks } from "./schemas.js";

export interface LogProxyConsumerOptions extends LoggingClientOptions {
  /** What to collect, by container. */
  logsScheme?: Readonly<Record<string, LogSources>>;
  /** The resource that may hold a Promtail binary. The default is `promtail-bin`. */
  promtailResourceName?: string;
  insecureSkipVerify?: Lazy<boolean>;
}

export interface LogProxyConsumerEvents extends LoggingClientEvents {
  /** A container has begun to ship to the current endpoints. */
  logProxyEndpointJoined: void;
  logProxyEndpointDeparted: void;
  /** The shipper could not be fetched or started. The next hook tries again. */
  promtailDigestError: { message: string };
}

const SERVICE = "promtail";

/** For a Kubernetes charm whose workload logs to files or to syslog: runs a log shipper in each container. */
export class LogProxyConsumer extends LoggingClient<LogProxyConsumerEvents> {
  readonly #sources: { container: Container; sources: LogSources }[];

  constructor(
    charm: Charm,
    private readonly options: LogProxyConsumerOptions = {},
  ) {
    super(charm, options, { relationName: "log-proxy", recursive: false });
    this.#sources = Object.entries(options.logsScheme ?? {}).map(([name, sources]) => {
      return { container: this.model.container(name), sources };
    });
  }

  syslogPort(containerName: string): string | undefined {
    return this.options.logsScheme?.[containerName]?.["syslog-port"]?.toString();
  }

  /** The rsyslog action that forwards to the container's syslog port. */
  rsyslogConfig(containerName: string): string {
    const port = this.syslogPort(containerName);
    if (!port) throw new UserError(`logsScheme gives container "${containerName}" no syslog-port`);
    const framing = 'Template="RSYSLOG_SyslogProtocol23Format" TCP_Framing="octet-counted"';
    return `action(type="omfwd" protocol="tcp" target="127.0.0.1" port="${port}" ${framing})`;
  }

  override async reconcile(): Promise<void> {
    await super.reconcile();
    for (const [index, { container, sources }] of this.#sources.entries()) {
      let started = false;
      try {
        started = await this.#ship(container, sources, index);
      } catch (error) {
        if (!(error instanceof PebbleError || error instanceof UserError)) throw error;
        if (error instanceof PebbleError && error.kind === "connection") continue;
        const message = `cannot ship the logs of ${container.name}: ${error.message}`;
        this.report(message);
        await this.emit("promtailDigestError", { message });
      }
      if (started) await this.emit("logProxyEndpointJoined", undefined);
    }
  }

  protected override async onRelationEvent(event: RelationEvent): Promise<void> {
    await super.onRelationEvent(event);
    if (event.kind === "relation-departed") await this.emit("logProxyEndpointDeparted", undefined);
  }

  /** Configures the container's log shipper. Returns whether it was started or restarted. */
  async #ship(container: Container, sources: LogSources, index: number): Promise<boolean> {
    const urls = this.lokiEndpoints.map(({ url }) => url);
    const [service] = await container.getServices(SERVICE);
    if (urls.length === 0) {
      if (service && service.current !== "inactive") await container.stop(SERVICE);
      return false;
    }

    const mustInstall = !service || this.model.event.kind === "upgrade-charm";
    if (mustInstall) {
      const { promtailResourceName = "promtail-bin" } = this.options;
      const command = await installShipper(this.model, container, promtailResourceName, () => this.#links());
      await container.addLayer(container.name, {
        services: { [SERVICE]: { override: "replace", summary: SERVICE, startup: "disabled", command } },
      });
    }
    const insecureSkipVerify = resolve(this.options.insecureSkipVerify ?? false);
    const { topology } = this.charm;
    const config = toYaml(promtailConfig({ container, index, sources, topology, urls, insecureSkipVerify }));
    const path = container.path(CONFIG_PATH);
    const unchanged = !mustInstall && (await container.pull(path))?.toString() === config;
    if (unchanged && service.current === "active") return false;
    await container.push(path, config);
    await container.restart(SERVICE);
    return true;
  }

  #links(): PromtailLinks | undefined {
    return this.relations.map((it) => this.read(providerApp, it.remoteApp).promtail_binary_zip_url).find(Boolean);
  }
}
