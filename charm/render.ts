import type { Block } from "../agent/syntax/ast.js";
import { block, reference } from "../agent/syntax/build.js";
import { print } from "../agent/syntax/print.js";
import { UserError } from "../lib/errors.js";
import type { AgentPlan } from "./plan.js";
import { renderJob } from "./render-job.js";

export interface RenderedConfig {
  text: string;
  /** The jobs that were left out, and why. */
  problems: string[];
}

export function renderConfig(plan: AgentPlan): RenderedConfig {
  const problems: string[] = [];
  return { text: print([...renderLogs(plan), ...renderMetrics(plan, problems)]), problems };
}

function renderLogs({ logs: { endpoints, files, push } }: AgentPlan): Block[] {
  const forward_to = [reference("loki.write.default.receiver")];
  // With no backend, pushes are queued for when there is one. Files need no queue: they wait where they are.
  const tailing = [
    block(["local.file_match", "files"], {
      path_targets: files.map(({ glob, labels }) => ({ ...labels, __path__: glob })),
      sync_period: "5s",
    }),
    block(["loki.source.file", "files"], { targets: reference("local.file_match.files.targets"), forward_to }),
  ];
  const receiving = push && [
    block(["loki.source.api", "push"], { forward_to, use_incoming_timestamp: true }, [
      block("http", { listen_address: push.address, listen_port: push.port }),
    ]),
  ];
  return [
    ...(endpoints.length > 0 ? tailing : []),
    ...(receiving ?? []),
    block(
      ["loki.write", "default"],
      {},
      endpoints.map((url) => block("endpoint", { url })),
    ),
  ];
}

function renderMetrics(
  { metrics: { endpoints, jobs, scrapeInterval }, ownLabels }: AgentPlan,
  problems: string[],
): Block[] {
  if (endpoints.length === 0) return [];
  const destination = reference("prometheus.remote_write.default.receiver");
  const scrapes = jobs.flatMap((job) => {
    try {
      return renderJob(job, scrapeInterval, destination);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      problems.push(`not scraping job ${JSON.stringify(job.job_name)}: ${error.message}`);
      return [];
    }
  });
  // The missing-metrics alerts of the remote-write relation watch this scrape's `up`.
  const ownRules = Object.entries(ownLabels).map(([target_label, replacement]) =>
    block("rule", { target_label, replacement }),
  );
  return [
    ...scrapes,
    block(["prometheus.exporter.self", "agent"]),
    block(["discovery.relabel", "agent"], { targets: reference("prometheus.exporter.self.agent.targets") }, ownRules),
    block(["prometheus.scrape", "agent"], {
      targets: reference("discovery.relabel.agent.output"),
      forward_to: [destination],
      scrape_interval: scrapeInterval,
    }),
    block(
      ["prometheus.remote_write", "default"],
      {},
      endpoints.map((url) => block("endpoint", { url })),
    ),
  ];
}
