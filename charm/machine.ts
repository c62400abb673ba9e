import { existsSync } from "node:fs";
import { joinHostPort } from "../lib/base/address.js";
import { UserError } from "../lib/base/errors.js";
import { appOf } from "../lib/juju/environment.js";
import type { Model } from "../lib/juju/model.js";
import type { Relation } from "../lib/juju/relation.js";
import { JujuTopology } from "../lib/juju/topology.js";
import type { Labels } from "../lib/labels/labels.js";
import { COSAgentRequirer } from "../relations/cos-agent/requirer.js";
import type { CertificateRequestAttributes } from "../relations/tls-certificates/attributes.js";
import { AgentCharm } from "./agent-charm.js";
import { certificateRequestFor, listeners, protocolsToServe } from "./listeners.js";
import { fetchNodeExporter, hasNodeExporter, hasProgram } from "./machine/node-exporter.js";
import { SettledMark } from "./machine/settled-mark.js";
import { foldersOfSlot } from "./machine/snap-logs.js";
import type { Options } from "./options.js";
import type { LocalSources, LogFiles, OtelReceiver } from "./plan.js";
import { MachineHost } from "./workload/machine-host.js";

/** Their names end in `log`, but they are sparse tables and not text. */
const NOT_LOGS = ["/var/log/lastlog", "/var/log/faillog", "/var/log/tallylog"];

const PRINCIPAL_PORTS = {
  otlp_grpc: "principalGrpc",
  otlp_http: "principalHttp",
  zipkin: "principalZipkin",
  jaeger_grpc: "principalJaegerGrpc",
  jaeger_thrift_http: "principalJaegerHttp",
} as const;

/** The machine subordinate. It also collects the machine's log files, journal, snap logs and host metrics. */
export default class MachineAgent extends AgentCharm<MachineHost> {
  protected override readonly principals = new COSAgentRequirer(this, {
    isTracingReady: () => this.backends.takes("traces"),
    receiverUrl: (protocol) => {
      const address = this.#principalReceiver?.addresses[protocol];
      return address && !listeners[protocol].isGrpc ? `http://${address}` : address;
    },
  });
  readonly #mark = new SettledMark(this.host.path("settled.json"));
  readonly #addresses: Record<string, string> = {};
  #principalReceiver?: OtelReceiver;
  #awaitsSnap = false;

  constructor(model: Model) {
    super(model, new MachineHost(model));
    this.on("upgrade-charm", () => this.host.stop());
    this.on("stop", () => this.host.stop());
    this.on("remove", () => this.host.remove());
    this.use({
      notify: () => this.#mark.clear(),
      // This part is registered last, so it runs only if all the others have succeeded.
      reconcile: () => (this.isUpToDate && !this.#awaitsSnap ? this.#mark.set(this.#addresses) : undefined),
    });
  }

  /** @internal */
  override async isSettled(): Promise<boolean> {
    const addresses = this.#mark.read();
    if (!addresses || !this.host.running) return false;
    const hasMoved = Object.entries(addresses).some(([endpoint, address]) => this.listenAddress(endpoint) !== address);
    return !hasMoved && (await this.agent.isWorking());
  }

  override async reconcile(): Promise<void> {
    const requested = this.principals.requestedTracingProtocols();
    if (requested.length > 0) {
      const ports = await this.host.ports();
      const addresses = protocolsToServe(requested).map(
        (it) => [it, joinHostPort(this.model.loopback, ports[PRINCIPAL_PORTS[it]])] as const,
      );
      this.#principalReceiver = {
        name: "principal",
        addresses: Object.fromEntries(addresses),
        signals: ["traces"],
        attributes: this.#principalLabels(),
      };
    }
    await super.reconcile();
    if (this.principals.metricsJobs.length > 0 && this.backends.missingFor("metrics")) {
      this.status.add("blocked", "cos-agent needs send-remote-write");
    }
  }

  protected listenAddress(endpoint: string): string {
    this.#addresses[endpoint] = this.model.network(endpoint).bindAddress ?? this.anyAddress;
    return this.#addresses[endpoint];
  }

  /** Machines' names often do not resolve from other machines. */
  protected publicHost(relation: Relation): string {
    return this.model.addressFor(relation);
  }

  protected certificateRequest(): CertificateRequestAttributes {
    const served = [this.certificates, this.pushed, this.traced, this.otlp, this.receivedProfiles];
    const hosts = served.flatMap(({ relations }) => relations.map((relation) => this.publicHost(relation)));
    return certificateRequestFor(this.model.unitName, [...new Set([this.model.fqdn, ...hosts])]);
  }

  /** The machine's telemetry belongs to the principal, so it carries the principal's topology. */
  protected async localSources({ excludedPaths }: Options): Promise<LocalSources> {
    const { model } = this;
    const labels = this.#principalLabels();
    const exclude = [...NOT_LOGS, ...excludedPaths].map((path) =>
      path.startsWith("/") ? model.machinePath(path) : path,
    );
    const varlog = { glob: model.machinePath("/var/log/**/*log"), exclude, labels: { ...labels, job: "varlog" } };
    const snaps = this.#snapLogs(exclude);
    const instance = [labels.juju_model, labels.juju_model_uuid, labels.juju_application, labels.juju_unit].join("_");
    return {
      files: [{ name: "files", targets: [varlog] }, ...(snaps.length > 0 ? [{ name: "snaps", targets: snaps }] : [])],
      journal: this.#journal({ ...labels, job: "syslog" }),
      hostMetrics: this.#offersHostMetrics() ? { ...labels, instance, job: "node-exporter" } : undefined,
      jobs: this.principals.metricsJobs,
      traces: this.#principalReceiver,
    };
  }

  #principalLabels(): Labels {
    const { name, uuid, unitName, environment } = this.model;
    const unit = environment.principalUnit ?? unitName;
    return new JujuTopology({ model: name, modelUuid: uuid, application: appOf(unit), unit }).labels;
  }

  #snapLogs(exclude: string[]): LogFiles["targets"] {
    return this.principals.snapLogEndpointsWithTopology.flatMap(([slot, topology]) => {
      try {
        const labels = { ...topology.labels, job: `${slot.owner}-${slot.name}`, snap_name: slot.owner };
        return foldersOfSlot(this.model, slot).map((folder) => ({ glob: `${folder}/**`, exclude, labels }));
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        this.#awaitsSnap = true;
        this.notes.push(`no logs from ${slot.owner}:${slot.name}: ${error.message}`);
        return [];
      }
    });
  }

  #journal(labels: Labels): LocalSources["journal"] {
    const folders = ["/var/log/journal", "/run/log/journal"].map((path) => this.model.machinePath(path));
    const path = folders.find((folder) => existsSync(folder));
    if (!path || !hasProgram(this.host.searchPath, "journalctl")) return undefined;
    return { path: this.#isRealMachine ? undefined : path, labels };
  }

  #offersHostMetrics(): boolean {
    const { config, event } = this.model;
    if (config.host_metrics === false) return false;
    const { searchPath } = this.host;
    // Only in config-changed: a machine that cannot reach the package archive would otherwise wait in every hook.
    if (!hasNodeExporter(searchPath) && this.#isRealMachine && event.kind === "config-changed") {
      try {
        fetchNodeExporter(this.host.path("bin"));
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        this.model.log("WARNING", error.message);
      }
    }
    if (hasNodeExporter(searchPath)) return true;
    this.notes.push("no host metrics: install prometheus-node-exporter");
    return false;
  }

  get #isRealMachine(): boolean {
    return this.model.environment.machineRoot === "/";
  }
}
