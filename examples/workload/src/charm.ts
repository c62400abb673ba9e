import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Charm, SupervisedProcess, type Model } from "charmwire";
import {
  CharmLogging,
  LokiPushApiConsumer,
  MetricsEndpointProvider,
  ProfilingEndpointProvider,
  TracingEndpointRequirer,
} from "charmwire/relations";

const PORT = 8080;
const everyUnit = [{ targets: [`*:${PORT}`] }];
const off = { enabled: false };

export default class Shop extends Charm {
  metrics = new MetricsEndpointProvider(this, { jobs: [{ static_configs: everyUnit }] });
  profiles = new ProfilingEndpointProvider(this, {
    jobs: [
      {
        static_configs: everyUnit,
        scrape_interval: "2s",
        profiling_config: { pprof_config: { block: off, goroutine: off, mutex: off, process_cpu: off } },
      },
    ],
  });
  tracing = new TracingEndpointRequirer(this, { protocols: ["otlp_http"] });
  logging = new LokiPushApiConsumer(this);
  charmLog = new CharmLogging(this, this.logging);
  server = new SupervisedProcess(this.model, "shop");

  constructor(model: Model) {
    super(model);
    this.on("stop", () => this.server.remove());
  }

  override async reconcile(): Promise<void> {
    const rate = Number(this.model.config["orders-per-second"]);
    if (rate <= 0) return this.status.add("blocked", "orders-per-second must be above 0");

    // Traces are pushed, so it is the sender that says whose they are.
    const tracingFile = join(this.server.dir, "tracing.json");
    mkdirSync(this.server.dir, { recursive: true });
    writeFileSync(
      tracingFile,
      JSON.stringify({ url: this.tracing.getEndpoint("otlp_http"), resource: this.topology.labels }),
    );

    this.model.log("INFO", `the shop takes ${rate} order(s) a second`);
    this.model.setPorts(PORT);
    await this.server.ensure({
      program: process.execPath,
      args: [join(this.model.charmDir, "dist/shop.mjs")],
      env: {
        HOST: this.model.network("metrics-endpoint").bindAddress ?? this.model.fqdn,
        PORT: `${PORT}`,
        LOG_FILE: this.model.machinePath("/var/log/shop/orders.log"),
        TRACING_FILE: tracingFile,
        ORDERS_PER_SECOND: `${rate}`,
      },
    });
  }
}
