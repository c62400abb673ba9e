import type { Block } from "../../agent/syntax/ast.js";
import { block, reference } from "../../agent/syntax/build.js";
import { sanitiseLabelName } from "../../lib/labels/labels.js";
import type { NamedProfilingJob } from "../../relations/parca-scrape/consumer.js";
import type { AgentPlan } from "../plan.js";
import { componentLabel, queue, relabelRule, serverTls, targetsOf, tlsConfig, unlessEmpty } from "./common.js";

export const PARCA_WRITER = "parca.write.default.receiver";
export const OTLP_WRITER = "pyroscope.write_otlp.default.receiver";

const builtInKinds = ["memory", "block", "goroutine", "mutex", "process_cpu"];
/** Parca's own default. */
const INTERVAL = "10s";

export function renderProfileWriter(plan: AgentPlan): Block[] {
  const endpoints = plan.profiles.stores.map((store) => {
    const insecure = store["remote-store-insecure"] === "true";
    const args = {
      address: withoutScheme(store["remote-store-address"]),
      insecure,
      bearer_token: store["remote-store-bearer-token"] || undefined,
    };
    return block("endpoint", args, [insecure ? undefined : tlsConfig(plan)]);
  });
  const args = { default_labels: unlessEmpty(plan.options.extraLabels) };
  return endpoints.length > 0 ? [block(["parca.write", "default"], args, [...endpoints, queue(plan)])] : [];
}

/** The writer for send-profiles, and the listener of receive-profiles, which can forward to no other. */
export function renderOtlpProfiles(plan: AgentPlan): Block[] {
  const { otlpEndpoints, receiver } = plan.profiles;
  if (otlpEndpoints.length === 0) return [];
  const endpoints = otlpEndpoints.map(({ otlpGrpc, insecure }) =>
    block("endpoint", { address: withoutScheme(otlpGrpc), insecure }, [insecure ? undefined : tlsConfig(plan)]),
  );
  const args = {
    otlp_version: plan.options.otlpProfilesVersion,
    default_labels: unlessEmpty(plan.options.extraLabels),
  };
  const writer = block(["pyroscope.write_otlp", "default"], args, [...endpoints, queue(plan)]);
  if (!receiver) return [writer];
  const listening = { endpoint: receiver.address, forward_to: [reference(OTLP_WRITER)] };
  return [block(["pyroscope.receive_otlp", "related"], listening, [serverTls(receiver.tls)]), writer];
}

/** A store behind an ingress may publish a URL. */
function withoutScheme(address: string): string {
  return address.replace(/^\w+:\/\/|\/$/g, "");
}

export function renderProfilingJob(job: NamedProfilingJob, plan: AgentPlan, writers: readonly string[]): Block[] {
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
        forward_to: writers.map(reference),
        scheme: job.scheme,
        scrape_interval: job.scrape_interval ?? INTERVAL,
        scrape_timeout: job.scrape_timeout,
      },
      [block("profiling_config", { path_prefix }, kinds), tlsConfig(plan, job.tls_config)],
    ),
  ];
}
