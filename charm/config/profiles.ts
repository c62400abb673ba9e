import type { Block } from "../../agent/syntax/ast.js";
import { block, reference } from "../../agent/syntax/build.js";
import { sanitiseLabelName } from "../../lib/labels/labels.js";
import type { NamedProfilingJob } from "../../relations/parca-scrape/consumer.js";
import type { AgentPlan } from "../plan.js";
import { componentLabel, queue, relabelRule, targetsOf, tlsConfig, unlessEmpty } from "./common.js";

const builtInKinds = ["memory", "block", "goroutine", "mutex", "process_cpu"];
/** Parca's own default. */
const INTERVAL = "10s";

export function renderProfileWriter(plan: AgentPlan): Block[] {
  const endpoints = plan.profiles.stores.map((store) => {
    const insecure = store["remote-store-insecure"] === "true";
    const args = {
      // A store behind an ingress may publish a URL.
      address: store["remote-store-address"].replace(/^\w+:\/\/|\/$/g, ""),
      insecure,
      bearer_token: store["remote-store-bearer-token"] || undefined,
    };
    return block("endpoint", args, [insecure ? undefined : tlsConfig(plan)]);
  });
  const args = { default_labels: unlessEmpty(plan.options.extraLabels) };
  return endpoints.length > 0 ? [block(["parca.write", "default"], args, [...endpoints, queue(plan)])] : [];
}

export function renderProfilingJob(job: NamedProfilingJob, plan: AgentPlan): Block[] {
  const label = componentLabel(`profiles ${job.job_name}`);
  const { path_prefix, pprof_config = {} } = job.profiling_config ?? {};
  const kinds = Object.entries(pprof_config).map(([kind, { enabled = true, path, delta }]) =>
    builtInKinds.includes(kind)
      ? block(`profile.${kind}`, { enabled, path, delta })
      : block(["profile.custom", sanitiseLabelName(kind).replace(/^(?=\d|$)/, "_")], { enabled, path, delta }),
  );
  const targets = targetsOf(job, { job: job.job_name });
  return [
    block(["discovery.relabel", label], { targets }, (job.relabel_configs ?? []).map(relabelRule)),
    block(
      ["pyroscope.scrape", label],
      {
        targets: reference(`discovery.relabel.${label}.output`),
        forward_to: [reference("parca.write.default.receiver")],
        scheme: job.scheme,
        scrape_interval: job.scrape_interval ?? INTERVAL,
        scrape_timeout: job.scrape_timeout,
      },
      [block("profiling_config", { path_prefix }, kinds), tlsConfig(plan, job.tls_config)],
    ),
  ];
}
