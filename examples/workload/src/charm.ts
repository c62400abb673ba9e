import { join } from "node:path";
import { Charm, SupervisedProcess, type Model } from "charmwire";
import { LokiPushApiConsumer, MetricsEndpointProvider } from "charmwire/relations";

const PORT = 8080;

export default class Shop extends Charm {
  metrics = new MetricsEndpointProvider(this, { jobs: [{ static_configs: [{ targets: [`*:${PORT}`] }] }] });
  logging = new LokiPushApiConsumer(this);
  server = new SupervisedProcess(this.model, "shop");

  constructor(model: Model) {
    super(model);
    this.on("stop", () => this.server.remove());
  }

  override async reconcile(): Promise<void> {
    const rate = Number(this.model.config["orders-per-second"]);
    if (rate <= 0) return this.status.add("blocked", "orders-per-second must be above 0");

    this.model.setPorts(PORT);
    await this.server.ensure({
      program: process.execPath,
      args: [join(this.model.charmDir, "dist/shop.mjs")],
      env: {
        HOST: this.model.network("metrics-endpoint").bindAddress ?? this.model.fqdn,
        PORT: `${PORT}`,
        LOG_FILE: this.model.machinePath("/var/log/shop/orders.log"),
        ORDERS_PER_SECOND: `${rate}`,
      },
    });
  }
}
