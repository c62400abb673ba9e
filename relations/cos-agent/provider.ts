import { blake2b } from "@noble/hashes/blake2.js";
import { canonicalJson } from "../../lib/base/json.js";
import type { Charm } from "../../lib/juju/charm.js";
import { compareText } from "../../lib/base/text.js";
import { hostHealth } from "../../rules/bundles/host-health.js";
import type { RuleFile } from "../../rules/types.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { rulesToSend } from "../base/sending-rules.js";
import { readDashboards } from "../grafana-dashboard/dashboard-files.js";
import { validJobs, jobProblem } from "../prometheus-scrape/job.js";
import type { ScrapeJob } from "../prometheus-scrape/job-schema.js";
import { normaliseJob } from "../prometheus-scrape/normalise.js";
import { checkProtocols, ProtocolNotRequestedError, type TracingProtocol } from "../tracing/schemas.js";
import { INTERFACE, providerUnit, requirerUnit, type PrincipalConfig } from "./schemas.js";

export interface COSAgentProviderOptions extends EndpointOptions {
  /** Metrics endpoints on localhost to scrape. */
  metricsEndpoints?: Lazy<readonly { path: string; port: number }[]>;
  /** Complete Prometheus jobs, for settings that `metricsEndpoints` does not have. */
  scrapeConfigs?: Lazy<readonly ScrapeJob[]>;
  metricsRulesDir?: string;
  logsRulesDir?: string;
  recurseRulesDirs?: boolean;
  /** PromQL rules besides those in files. */
  extraAlertGroups?: Lazy<RuleFile>;
  /** Content slots that hold logs, each as `snap:slot`. */
  logSlots?: readonly string[];
  dashboardDirs?: readonly string[];
  tracingProtocols?: readonly TracingProtocol[];
}

/** For a machine charm: tells the agent beside it what to scrape and read, and gives it rules and dashboards. */
export class COSAgentProvider extends Endpoint {
  constructor(
    charm: Charm,
    private readonly options: COSAgentProviderOptions = {},
  ) {
    super(charm, options.relationName ?? "cos-agent", INTERFACE, "provides");
    checkProtocols(options.tracingProtocols ?? []);
  }

  /** Whether the agent has answered our request for tracing. */
  isReady(): boolean {
    return this.readUnits(requirerUnit).some(({ receivers }) => receivers);
  }

  /**
   * Returns the agent's URL for a protocol, or undefined while it has no backend. Throws if the protocol was not
   * requested.
   */
  getTracingEndpoint(protocol: TracingProtocol): string | undefined {
    if (!this.options.tracingProtocols?.includes(protocol)) throw new ProtocolNotRequestedError(protocol);
    const receivers = this.readUnits(requirerUnit).flatMap((bag) => bag.receivers ?? []);
    return receivers.find((receiver) => receiver.protocol.name === protocol && receiver.url)?.url ?? undefined;
  }

  reconcile(): void {
    if (this.relations.length === 0) return;
    const config = this.#config();
    for (const { ownUnit } of this.relations) providerUnit.write(ownUnit, { config });
  }

  #config(): PrincipalConfig {
    const { charm, options } = this;
    const { metricsRulesDir = "src/prometheus_alert_rules", logsRulesDir = "src/loki_alert_rules" } = options;
    const { recurseRulesDirs: recursive, dashboardDirs = ["src/grafana_dashboards"], tracingProtocols } = options;
    const report = (problem: string): void => this.report(problem);
    if (tracingProtocols?.includes("jaeger_grpc")) report("not asking for jaeger_grpc, which crashes Python agents");

    const after = { groups: [...hostHealth.groups!, ...(resolve(options.extraAlertGroups)?.groups ?? [])] };
    const promql = { language: "promql", alertRulesPath: metricsRulesDir, recursive, after } as const;
    return {
      metrics_alert_rules: rulesToSend(charm, promql, report),
      log_alert_rules: rulesToSend(charm, { language: "logql", alertRulesPath: logsRulesDir, recursive }, report),
      dashboards: dashboardDirs.flatMap((dir) => [
        ...readDashboards(this.model, dir, { keepUids: false, report }).values(),
      ]),
      metrics_scrape_jobs: this.#jobs(),
      log_slots: [...(options.logSlots ?? [])],
      tracing_protocols: tracingProtocols?.filter((name) => name !== "jaeger_grpc") ?? null,
      subordinate: null,
    };
  }

  #jobs(): ScrapeJob[] {
    const { scrapeConfigs = [], metricsEndpoints = [] } = this.options;
    const simple = resolve(metricsEndpoints).map(({ path, port }) => {
      return { metrics_path: path, static_configs: [{ targets: [`localhost:${port}`] }] };
    });
    const { jobs, errors } = validJobs<ScrapeJob>([...resolve(scrapeConfigs), ...simple].map(normaliseJob), jobProblem);
    if (errors) this.report(`not sending ${errors}`);
    return jobs
      .map(({ job_name, ...job }) => {
        const hash = Buffer.from(blake2b(Buffer.from(canonicalJson(job)), { dkLen: 4 })).toString("hex");
        return { ...job, job_name: `${this.model.appName}_${job_name || "default"}_${hash}` };
      })
      .sort((a, b) => compareText(a.job_name, b.job_name));
  }
}
