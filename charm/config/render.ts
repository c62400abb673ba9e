import type { Block } from "../../agent/syntax/ast.js";
import { print } from "../../agent/syntax/print.js";
import { UserError } from "../../lib/errors.js";
import type { AgentPlan } from "../plan.js";
import { renderLogs } from "./logs.js";
import { renderMetrics, renderScrapeJob } from "./metrics.js";
import { renderProfileWriter, renderProfilingJob } from "./profiles.js";
import { renderTraces } from "./traces.js";

/** A stretch of the config, so that a fault can be traced to where it came from. */
export interface Section {
  origin: string;
  text: string;
  /** Whether the rest should run without it. What one relation sent must not stop the others. */
  dispensable: boolean;
}

export function renderConfig(plan: AgentPlan, report: (problem: string) => void): Section[] {
  const optional = (origin: string, render: () => Block[]): Section[] => {
    try {
      return [{ origin, text: `${print(render())}\n`, dispensable: true }];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      report(`leaving out ${origin}: ${error.message}`);
      return [];
    }
  };
  const { metrics, profiles, local, options } = plan;
  const scrapeJobs = metrics.endpoints.length > 0 ? [...metrics.jobs, ...(local.jobs ?? [])] : [];
  const profilingJobs = profiles.stores.length > 0 ? profiles.jobs : [];
  return [
    {
      origin: "the charm's config",
      text: `${print([...renderLogs(plan), ...renderMetrics(plan)])}\n`,
      dispensable: false,
    },
    ...optional("the profile store", () => renderProfileWriter(plan)),
    ...optional("tracing", () => renderTraces(plan)),
    ...scrapeJobs.flatMap((job) => optional(describe(job), () => renderScrapeJob(job, plan))),
    ...profilingJobs.flatMap((job) => optional(describe(job), () => renderProfilingJob(job, plan))),
    { origin: "extra_config", text: `${options.extraConfig}\n`, dispensable: false },
  ].filter(({ text }) => text.trim());
}

function describe({ job_name }: { job_name: string }): string {
  return `job ${JSON.stringify(job_name.slice(0, 200))}`;
}
