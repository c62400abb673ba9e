import type { Block } from "../../agent/syntax/ast.js";
import { print } from "../../agent/syntax/print.js";
import { UserError } from "../../lib/base/errors.js";
import type { AgentPlan } from "../plan.js";
import { renderLogs } from "./logs.js";
import { ignoredKeys, renderMetrics, renderScrapeJob } from "./metrics.js";
import { renderOtlpBackends } from "./otlp.js";
import { OTLP_WRITER, PARCA_WRITER, renderOtlpProfiles, renderProfileWriter, renderProfilingJob } from "./profiles.js";
import { renderReceivers } from "./receivers.js";
import { hasBackend } from "./routes.js";

/** A part of the config with its origin, so that an error can be traced to where it came from. */
export interface Section {
  origin: string;
  text: string;
  /** Whether the section is dropped if it is invalid. Bad data on one relation must not stop the others. */
  dispensable: boolean;
  /** The sections that this one forwards to. If one of them is dropped, so is this one. */
  needs?: Section[];
}

export function renderConfig(plan: AgentPlan, report: (problem: string) => void): Section[] {
  const optional = (origin: string, render: () => Block[], needs?: Section[]): Section[] => {
    try {
      return [{ origin, text: `${print(render())}\n`, dispensable: true, needs }];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      report(`leaving out ${origin}: ${error.message}`);
      return [];
    }
  };
  const { metrics, profiles, local, options } = plan;
  const scrapeJobs = hasBackend(plan, "metrics") ? [...metrics.jobs, ...(local.jobs ?? [])] : [];
  const store = optional("the profile store", () => renderProfileWriter(plan));
  const pyroscope = optional("send-profiles", () => renderOtlpProfiles(plan));
  const isRendered = ([section]: Section[]): boolean => Boolean(section?.text.trim());
  const writers = [...(isRendered(store) ? [PARCA_WRITER] : []), ...(isRendered(pyroscope) ? [OTLP_WRITER] : [])];
  const profilingJobs = writers.length > 0 ? profiles.jobs : [];
  for (const job of scrapeJobs) {
    const ignored = ignoredKeys(job);
    if (ignored.length > 0) report(`${describe(job)}: ignoring ${ignored.join(", ").slice(0, 200)}`);
  }
  return [
    {
      origin: "the charm's config",
      text: `${print([...renderLogs(plan), ...renderMetrics(plan), ...renderOtlpBackends(plan)])}\n`,
      dispensable: false,
    },
    ...store,
    ...pyroscope,
    ...optional("the OpenTelemetry receivers", () => renderReceivers(plan)),
    ...scrapeJobs.flatMap((job) => optional(describe(job), () => renderScrapeJob(job, plan))),
    ...profilingJobs.flatMap((job) =>
      optional(describe(job), () => renderProfilingJob(job, plan, writers), [...store, ...pyroscope]),
    ),
    { origin: "extra_config", text: `${options.extraConfig}\n`, dispensable: false },
  ].filter(({ text }) => text.trim());
}

function describe({ job_name }: { job_name: string }): string {
  return `job ${JSON.stringify(job_name.slice(0, 200))}`;
}
