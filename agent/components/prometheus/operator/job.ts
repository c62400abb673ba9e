import { formatDuration } from "../../../../lib/base/duration.js";
import { UserError } from "../../../../lib/base/errors.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { relabel, type RelabelRule } from "../../../../lib/labels/relabel.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import type { MetricsReceiver } from "../../../pipeline/metrics.js";
import { SeriesRewriter } from "../../../pipeline/series/series-rewriter.js";
import type { Value } from "../../../syntax/value.js";
import { fingerprintOf } from "../../../kit/clients/current-client.js";
import { compileRelabelings } from "../../../kit/kubernetes/relabelings.js";
import { scrapeArgs, type ScrapeArgs } from "../scrape/args.js";
import type { OperatorArgs } from "./args.js";
import type { Credentials } from "./credentials.js";
import type { Plan } from "./plans.js";
import type { ScrapeSpec } from "./resources.js";
import { openedSource, type TargetSource } from "./sources.js";

/** A plan with its secrets read: what to scrape, and how. */
export class Job {
  /** Equal for two jobs of one resource version if their secrets are the same. */
  readonly fingerprint: string;
  readonly #rules: RelabelRule[];
  readonly #defaults: Labels;
  /** Discovery keeps a target's object until it changes, so each is relabelled once. */
  readonly #relabelled = new WeakMap<Labels, Labels | undefined>();

  private constructor(
    private readonly plan: Plan,
    readonly args: ScrapeArgs,
    readonly sources: readonly TargetSource[],
    ownRules: readonly RelabelRule[],
  ) {
    this.fingerprint = [fingerprintOf(args), ...sources.map(({ key }) => key)].join();
    const jobName = { sourceLabels: ["job"], targetLabel: "__tmp_prometheus_job_name" };
    this.#rules = [
      ...ownRules,
      ...compileRelabelings([jobName, ...plan.labelling, ...(plan.scrape.relabelings ?? [])]),
    ];
    const params = Object.entries(args.params).map(([name, [first = ""]]) => [`__param_${name}`, first] as const);
    this.#defaults = {
      job: plan.name,
      __scheme__: args.scheme,
      __metrics_path__: args.metrics_path,
      __scrape_interval__: formatDuration(args.scrape_interval),
      __scrape_timeout__: formatDuration(args.scrape_timeout),
      ...Object.fromEntries(params),
    };
  }

  static async of(plan: Plan, component: OperatorArgs, credentials: Credentials): Promise<Job> {
    const args = scrapeArgs.build({
      ...decoded(scrapeSettings(plan.scrape, component.scrape)),
      ...(await credentials.clientOf(plan.scrape)),
      job_name: plan.name,
      targets: [],
      forward_to: receiversOf(plan.scrape, component.forward_to),
    });
    const sources = await Promise.all(plan.sources.map((source) => openedSource(source, credentials)));
    return new Job(plan, args, sources, component.rule);
  }

  get name(): string {
    return this.plan.name;
  }

  /** Selects and relabels what its sources have found. */
  targetsAmong(discovered: readonly Labels[]): Labels[] {
    return discovered.flatMap((target): Labels[] => {
      if (!this.#relabelled.has(target)) {
        const isSelected = this.plan.selects?.(target) ?? true;
        this.#relabelled.set(target, isSelected ? relabel({ ...this.#defaults, ...target }, this.#rules) : undefined);
      }
      const labels = this.#relabelled.get(target);
      return labels ? [labels] : [];
    });
  }
}

/** The arguments of `prometheus.scrape` that a resource stands for, as a config would spell them. */
function scrapeSettings(spec: ScrapeSpec, defaults: OperatorArgs["scrape"]): Record<string, Value | undefined> {
  const scrape_interval = spec.interval || formatDuration(defaults.default_scrape_interval);
  const interval = decoded({ scrape_interval }).scrape_interval as number;
  return {
    scrape_interval,
    scrape_timeout: spec.scrapeTimeout || formatDuration(Math.min(defaults.default_scrape_timeout, interval)),
    scheme: spec.scheme?.toLowerCase() || undefined,
    metrics_path: spec.path || undefined,
    params: spec.params,
    honor_labels: spec.honorLabels,
    honor_timestamps: spec.honorTimestamps,
    honor_metadata: defaults.honor_metadata,
    normalize_le_and_quantile: defaults.normalize_le_and_quantile,
    track_timestamps_staleness: spec.trackTimestampsStaleness,
    enable_compression: spec.enableCompression,
    scrape_protocols: spec.scrapeProtocols,
    scrape_fallback_protocol: spec.fallbackScrapeProtocol,
    scrape_native_histograms: spec.scrapeNativeHistograms ?? defaults.scrape_native_histograms,
    scrape_classic_histograms: spec.scrapeClassicHistograms ?? defaults.scrape_classic_histograms,
    sample_limit: spec.sampleLimit || defaults.default_sample_limit,
    target_limit: spec.targetLimit,
    label_limit: spec.labelLimit,
    label_name_length_limit: spec.labelNameLengthLimit,
    label_value_length_limit: spec.labelValueLengthLimit,
    body_size_limit: spec.bodySizeLimit,
    metric_name_validation_scheme: spec.nameValidationScheme?.toLowerCase(),
    metric_name_escaping_scheme:
      spec.nameEscapingScheme === "AllowUTF8" ? "allow-utf-8" : spec.nameEscapingScheme?.toLowerCase(),
  };
}

/** Checks the settings by the schema of `prometheus.scrape`, and fills in its defaults. */
function decoded(settings: Record<string, Value | undefined>): Record<string, unknown> {
  const entries = Object.entries(scrapeArgs.fields).map(([name, field]): [string, unknown] => {
    if (field.kind !== "attribute") return [name, undefined];
    const value = settings[name] ?? field.fallback;
    try {
      return [name, value === undefined ? undefined : field.type.decode(value)];
    } catch (error) {
      throw error instanceof UserError ? new UserError(`${name}: ${error.message}`) : error;
    }
  });
  return Object.fromEntries(entries);
}

function receiversOf(
  { metricRelabelings = [] }: ScrapeSpec,
  receivers: readonly MetricsReceiver[],
): readonly MetricsReceiver[] {
  if (metricRelabelings.length === 0) return receivers;
  const rules = compileRelabelings(metricRelabelings);
  // As in Prometheus, a rule that keeps a few metrics keeps `up` too.
  const rewriter = new SeriesRewriter((labels, isReport) => (isReport ? labels : relabel(labels, rules)));
  return [{ receive: (batch) => fanOut(receivers, rewriter.rewrite(batch).batch) }];
}
