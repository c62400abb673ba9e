import { parseDuration } from "../lib/duration.js";
import { Charm } from "../lib/juju/charm.js";
import { appOf } from "../lib/juju/environment.js";
import type { Model } from "../lib/juju/model.js";
import { JujuTopology } from "../lib/juju/topology.js";
import type { Labels } from "../lib/labels/labels.js";
import { LokiPushApiConsumer } from "../relations/loki-push-api/consumer.js";
import { LokiPushApiProvider } from "../relations/loki-push-api/provider.js";
import { PrometheusRemoteWriteConsumer } from "../relations/prometheus-remote-write/consumer.js";
import { MetricsEndpointConsumer } from "../relations/prometheus-scrape/consumer.js";
import { AgentProcess } from "./agent-process.js";
import { Peers } from "./peers.js";
import type { AgentPlan } from "./plan.js";
import { renderConfig } from "./render.js";

/** The machine subordinate: relations in, a config out, the agent kept running. */
export default class MachineAgent extends Charm {
  readonly peers = new Peers(this);
  readonly scraped = new MetricsEndpointConsumer(this);
  readonly pushed = new LokiPushApiProvider(this, {
    relationName: "logging-provider",
    address: () => this.#pushAddress().address,
    port: () => this.#pushAddress().port,
  });
  readonly loki = new LokiPushApiConsumer(this, {
    relationName: "logging-consumer",
    relayedRules: () => Object.values(this.pushed.alerts),
  });
  readonly prometheus = new PrometheusRemoteWriteConsumer(this, {
    peerRelationName: "peers",
    relayedRules: () => Object.values(this.scraped.alerts),
  });
  readonly #agent = new AgentProcess(this.model);

  constructor(model: Model) {
    super(model);
    this.on("upgrade-charm", () => this.#agent.stop());
    this.on("stop", () => this.#agent.stop());
    this.on("remove", () => this.#agent.remove());
  }

  override async reconcile(): Promise<void> {
    const badOption = this.#badOption();
    if (badOption) return this.status.add("blocked", badOption);

    const { text, problems } = renderConfig(this.#plan());
    for (const problem of problems) this.model.log("WARNING", problem);
    const failure = await this.#agent.apply(text);
    if (failure) this.status.add("blocked", failure);

    for (const [source, backend] of [
      [this.scraped, this.prometheus],
      [this.pushed, this.loki],
    ] as const) {
      if (source.relations.length > 0 && backend.relations.length === 0) {
        this.status.add("blocked", `${source.relationName} needs ${backend.relationName}`);
      }
    }
    if (this.loki.relations.length + this.prometheus.relations.length === 0) {
      this.status.add("blocked", "needs logging-consumer or send-remote-write");
    }
  }

  #badOption(): string | undefined {
    const interval = parseDuration(`${this.model.config["scrape-interval"]}`) ?? 0;
    if (interval < 1) return "scrape-interval must be a duration such as 30s";
    const port = Number(this.model.config["push-port"]);
    return port >= 1 && port <= 65535 ? undefined : "push-port must be between 1 and 65535";
  }

  #plan(): AgentPlan {
    const urls = (endpoints: { url: string }[]): string[] => endpoints.map(({ url }) => url);
    return {
      ownLabels: { ...this.topology.labels, instance: this.model.unitName },
      logs: {
        endpoints: urls(this.loki.lokiEndpoints),
        files: [
          { glob: this.model.machinePath("/var/log/**/*log"), labels: { ...this.#principalLabels(), job: "varlog" } },
        ],
        push: this.pushed.relations.length > 0 ? this.#pushAddress() : undefined,
      },
      metrics: {
        endpoints: urls(this.prometheus.endpoints),
        jobs: this.peers.ownJobs(this.scraped.jobs()),
        scrapeInterval: `${this.model.config["scrape-interval"]}`,
      },
    };
  }

  /** The machine's logs are the principal's, so they carry its topology and not ours. */
  #principalLabels(): Labels {
    const { name, uuid, unitName, environment } = this.model;
    const unit = environment.principalUnit ?? unitName;
    return new JujuTopology({ model: name, modelUuid: uuid, application: appOf(unit), unit }).labels;
  }

  #pushAddress(): { address: string; port: number } {
    const address = this.model.network("logging-provider").bindAddress ?? this.model.fqdn;
    return { address, port: Number(this.model.config["push-port"]) };
  }
}
