import type { Block } from "../../agent/syntax/ast.js";
import { print } from "../../agent/syntax/print.js";
import { UserError } from "../../lib/base/errors.js";
import type { AgentPlan } from "../plan.js";
import { renderLogs } from "./logs.js";
import { ignoredKeys, renderMetrics, renderScrapeJob } from "./metrics.js";
import { renderProfileWriter, renderProfilingJob } from "./profiles.js";
import { renderTraces } from "./traces.js";

/** A part of the config with its origin, so that an error can be traced to where it came from. */
export interface Section {
  origin: string;
  text: string;
  /** Whether the section is dropped if it is invalid. Bad data on one relation must not stop the others. */
  dispensable: boolean;
  /** The section that this one forwards to. If that one is dropped, so is this one. */
  needs?: Section;
}

export function renderConfig(plan: AgentPlan, report: (problem: string) => void): Section[] {
  const optional = (origin: string, render: () => Block[], needs?: Section): Section[] => {
    try {
      return [{ origin, text: `${print(render())}\n`, dispensable: true, needs }];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      report(`leaving out ${origin}: ${error.message}`);
      return [];
    }
  };
  const { metrics, profiles, local, options } = plan;
  const scrapeJobs = metrics.endpoints.length > 0 ? [...metrics.jobs, ...(local.jobs ?? [])] : [];
  const store = optional("the profile store", () => renderProfileWriter(plan));
  const profilingJobs = profiles.stores.length > 0 && store[0] ? profiles.jobs : [];
  for (const job of scrapeJobs) {
    const ignored = ignoredKeys(job);
    if (ignored.length > 0) report(`${describe(job)}: ignoring ${ignored.join(", ").slice(0, 200)}`);
  }
  return [
    {
      origin: "the charm's config",
      text: `${print([...renderLogs(plan), ...renderMetrics(plan)])}\n`,
      dispensable: false,
    },
    ...store,
    ...optional("tracing", () => renderTraces(plan)),
    ...scrapeJobs.flatMap((job) => optional(describe(job), () => renderScrapeJob(job, plan))),
    ...profilingJobs.flatMap((job) => optional(describe(job), () => renderProfilingJob(job, plan), store[0])),
    { origin: "extra_config", text: `${options.extraConfig}\n`, dispensable: false },
  ].filter(({ text }) => text.trim());
}

function describe({ job_name }: { job_name: string }): string {
  return `job ${JSON.stringify(job_name.slice(0, 200))}`;
}
