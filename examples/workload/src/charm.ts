import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import { Charm, SupervisedProcess, type Model } from "charmwire";
import {
  CatalogueConsumer,
  CharmLogging,
  CharmTracing,
  IngressPerAppRequirer,
  LokiPushApiConsumer,
  MetricsEndpointProvider,
  ProfilingEndpointProvider,
  TLSCertificatesRequiresV4,
  TracingEndpointRequirer,
  type CertificateRequestAttributes,
  type AssignedCertificate,
} from "charmwire/relations";
import type { Declared } from "./declared.js";
import type { Settings } from "./settings.js";

const PORT = 8080;
const everyUnit = [{ targets: [`*:${PORT}`] }];
const off = { enabled: false };
const memoryOnly = { pprof_config: { block: off, goroutine: off, mutex: off, process_cpu: off } };

/** Each relation is one field. An option that depends on the model is a function, so that it is asked when needed. */
export default class Shop extends Charm<Declared> {
  certificates = new TLSCertificatesRequiresV4(this, { certificateRequests: () => [this.#names] });
  ingress = new IngressPerAppRequirer(this, {
    port: PORT,
    host: () => this.#address,
    scheme: () => this.#scheme,
    stripPrefix: true,
  });
  catalogue = new CatalogueConsumer(this, { item: () => ({ name: "Shop", icon: "cart", url: this.#url }) });

  metrics = new MetricsEndpointProvider(this, { jobs: () => [{ static_configs: everyUnit, scheme: this.#scheme }] });
  profiles = new ProfilingEndpointProvider(this, {
    jobs: () => [
      { static_configs: everyUnit, scheme: this.#scheme, scrape_interval: "2s", profiling_config: memoryOnly },
    ],
  });
  tracing = new TracingEndpointRequirer(this, { protocols: ["otlp_http"] });
  logging = new LokiPushApiConsumer(this);
  charmLog = new CharmLogging(this, this.logging, { serverCert: () => this.#tls?.ca });
  charmTraces = new CharmTracing(this, { serverCert: () => this.#tls?.ca });

  server = new SupervisedProcess(this.model, "shop");

  constructor(model: Model) {
    super(model);
    this.on("stop", () => this.server.remove());
    this.onAction("get-url", (action) => action.setResults({ url: `${this.#url}${action.params.path}` }));
  }

  /** Runs in every hook, and makes the workload match the model. */
  override async reconcile(): Promise<void> {
    const ordersPerSecond = this.model.config["orders-per-second"];
    if (ordersPerSecond <= 0) return this.status.add("blocked", "orders-per-second must be above 0");
    if (this.certificates.relations.length > 0 && !this.#tls) this.status.add("waiting", "waiting for a certificate");

    const settings: Settings = {
      host: this.#address,
      port: PORT,
      ordersPerSecond,
      logFile: this.model.machinePath("/var/log/shop/orders.log"),
      tls: this.#tls && { cert: this.#tls.certificate, key: this.#tls.privateKey, ca: this.#tls.ca },
      tracingUrl: this.tracing.getEndpoint("otlp_http"),
      // Traces are pushed, so it is the sender that says whose they are.
      resource: this.topology.labels,
    };
    await this.charmTraces.span("run the shop", () => this.#run(settings));
    this.model.setPorts(PORT);
    this.model.log("INFO", `the shop takes ${ordersPerSecond} order(s) a second`);
  }

  /** The shop reads its settings again by itself, except for those that it listens with. A change to these restarts it. */
  async #run(settings: Settings): Promise<void> {
    const file = join(this.server.dir, "settings.json");
    mkdirSync(this.server.dir, { recursive: true });
    writeFileSync(`${file}.new`, JSON.stringify(settings), { mode: 0o600 });
    renameSync(`${file}.new`, file);
    await this.server.ensure({
      program: process.execPath,
      args: [join(this.model.charmDir, "dist/shop.mjs"), file],
      env: { LISTENS_WITH: `${settings.host} ${settings.tls?.cert ?? ""}` },
    });
  }

  get #address(): string {
    return this.model.network("metrics-endpoint").bindAddress ?? this.model.fqdn;
  }

  /** Metrics are scraped by address and profiles by name, so the certificate has both. */
  get #names(): CertificateRequestAttributes {
    const hosts = [this.model.fqdn, this.#address];
    return { commonName: this.model.appName, sansDns: hosts.filter((host) => !isIP(host)), sansIp: hosts.filter(isIP) };
  }

  get #tls(): AssignedCertificate | undefined {
    return this.certificates.getAssignedCertificate();
  }

  get #scheme(): "http" | "https" {
    return this.#tls ? "https" : "http";
  }

  get #url(): string {
    return this.ingress.url ?? `${this.#scheme}://${this.model.fqdn}:${PORT}`;
  }
}
