import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Charm, SupervisedProcess, type Model, type Relation } from "charmwire";
import {
  LokiPushApiProvider,
  ParcaStoreEndpointProvider,
  PrometheusRemoteWriteProvider,
  TracingEndpointProvider,
} from "charmwire/relations";
import type { RuleFile } from "charmwire/rules";

const PORT = 3100;
const GRPC_PORT = 7070;

export default class Sink extends Charm {
  logs = new LokiPushApiProvider(this, { port: PORT, address: (relation) => this.model.addressFor(relation) });
  metrics = new PrometheusRemoteWriteProvider(this, { serverUrlFunc: (relation) => this.#url(relation) });
  profiles = new ParcaStoreEndpointProvider(this, { port: GRPC_PORT, insecure: true });
  traces = new TracingEndpointProvider(this, { receivers: (relation) => [["otlp_http", this.#url(relation)]] });
  server = new SupervisedProcess(this.model, "sink");

  constructor(model: Model) {
    super(model);
    this.on("stop", () => this.server.remove());
    this.onAction("rules", (action) => {
      const { logql, promql } = this.#rules();
      action.setResults({ logql: JSON.stringify(logql), promql: JSON.stringify(promql) });
    });
  }

  override async reconcile(): Promise<void> {
    const rulesFile = join(this.server.dir, "rules.json");
    mkdirSync(this.server.dir, { recursive: true });
    writeFileSync(`${rulesFile}.new`, JSON.stringify(this.#rules()));
    renameSync(`${rulesFile}.new`, rulesFile);

    const host = this.model.network("logging").bindAddress ?? this.model.fqdn;
    this.model.setPorts(PORT, GRPC_PORT);
    await this.server.ensure({
      program: process.execPath,
      args: [join(this.model.charmDir, "dist/sink.mjs")],
      env: { HOST: host, PORT: `${PORT}`, GRPC_PORT: `${GRPC_PORT}`, RULES_FILE: rulesFile },
    });
  }

  #url(relation: Relation): string {
    const host = this.model.addressFor(relation);
    return `http://${host.includes(":") ? `[${host}]` : host}:${PORT}`;
  }

  #rules(): Record<"logql" | "promql", RuleFile> {
    const joined = (alerts: Record<string, RuleFile>): RuleFile => ({
      groups: Object.values(alerts).flatMap(({ groups = [] }) => groups),
    });
    return { logql: joined(this.logs.alerts), promql: joined(this.metrics.alerts) };
  }
}
