import type { Labels } from "../../../../lib/labels/labels.js";
import { defineComponent, type ComponentDefinition } from "../../../runtime/component.js";
import { body, type Body } from "../../../schema/schema.js";
import { KubernetesApi } from "../../../kit/kubernetes/api.js";
import { connect } from "../../../kit/kubernetes/connection.js";
import { formatSelector } from "../../../kit/kubernetes/label-selector.js";
import type { CustomResource, MonitorKind } from "../../../kit/kubernetes/objects.js";
import { ResourceProblems } from "../../../kit/kubernetes/resource-problems.js";
import { WatchGroup } from "../../../kit/kubernetes/watch-group.js";
import { followOwnership, type Ownership } from "../../../kit/scrape/clustering.js";
import type { TargetReport } from "../../../kit/scrape/scrape-schedule.js";
import { addTargetGauges, ScrapePool } from "../scrape/pool.js";
import { operatorFields, type OperatorArgs } from "./args.js";
import { JobList } from "./job-list.js";
import type { Job } from "./job.js";
import type { Planner } from "./plans.js";
import { RunningSources, type Found } from "./sources.js";

const SECRETS_LAST_MILLIS = 60_000;

interface Monitor<Spec> {
  kind: MonitorKind;
  summary: string;
  args?: Body<OperatorArgs>;
  plan: Planner<Spec>;
}

interface Running {
  pool: ScrapePool;
  /** The job, its ownership and its sources' lists, as they were when the pool was last given targets. */
  inputs: unknown[];
}

/** Defines a component that scrapes what one kind of the Prometheus operator's resources describes. */
export function defineMonitor<Spec>({
  kind,
  summary,
  args = body(operatorFields),
  plan,
}: Monitor<Spec>): ComponentDefinition {
  const name = `prometheus.operator.${kind}s`;
  return defineComponent({
    name,
    summary,
    example: `
      ${name} "default" {
        forward_to = [prometheus.remote_write.default.receiver]
        selector {
          match_labels = { team = "shop" }
        }
      }

      prometheus.remote_write "default" {
        endpoint {
          url = "http://prometheus:9090/api/v1/write"
        }
      }
    `,
    args,
    create(context) {
      const running = new Map<string, Running>();
      const problems = new ResourceProblems(context.log);
      const reports = (): TargetReport[] => [...running.values()].flatMap(({ pool }) => pool.reports);
      addTargetGauges(context.metrics, reports);
      let api: KubernetesApi | undefined;

      const run = async (job: Job, found: Found[], owns: Ownership): Promise<void> => {
        // A job keeps its targets until its sources have answered. One that cannot must not hold back the others.
        if (found.some(({ targets, isFailing }) => !targets && !isFailing)) return;
        if (found.length > 0 && found.every(({ targets }) => !targets)) return;
        const inputs = [job, owns, ...found.map(({ targets }) => targets)];
        const { pool = new ScrapePool(context), inputs: before = [] } = running.get(job.name) ?? {};
        if (inputs.every((input, at) => input === before[at])) return;
        running.set(job.name, { pool, inputs });
        pool.configure(
          job.args,
          found.flatMap(({ targets = [] }): Labels[] => job.targetsAmong(targets)),
        );
        await pool.take(owns);
      };
      const stopAllBut = async (jobs: readonly Job[]): Promise<void> => {
        const wanted = new Set(jobs.map((job) => job.name));
        const ending = [...running].filter(([jobName]) => !wanted.has(jobName));
        for (const [jobName] of ending) running.delete(jobName);
        await Promise.all(ending.map(([, { pool }]) => pool.stop()));
      };

      return {
        async apply(given, lifetime) {
          await api?.close();
          const connection = await connect(given.client);
          api = new KubernetesApi(connection);
          const options = { serviceRole: given.kubernetes_role, namespace: connection.namespace };
          const list = new JobList(
            given,
            (resource) => plan(resource as CustomResource<Spec>, options),
            api,
            lifetime.signal,
          );
          const group = new WatchGroup(connection, context.health, lifetime);
          const labelSelector = formatSelector(given.selector);
          const namespaces = given.namespaces.length > 0 ? [...new Set(given.namespaces)] : [undefined];
          const watches = namespaces.map((namespace) => group.add({ kind, namespace, labelSelector }));
          const sources = new RunningSources(group);
          lifetime.signal.addEventListener("abort", () => sources.read([]));

          let ownership: Ownership | undefined;
          await followOwnership(context, given.clustering, lifetime, async (owns) => {
            ownership = owns;
            group.notify();
          });
          await lifetime.every(SECRETS_LAST_MILLIS, () => {
            list.expireSecrets();
            group.notify();
          });
          group.onChange(
            async () => {
              await list.update(watches.flatMap(({ objects }) => [...objects.values()]));
              if (lifetime.signal.aborted) return;
              const { jobs } = list;
              const found = sources.read(jobs.flatMap((job) => job.sources));
              problems.replace([...list.problems, ...[...found.values()].flatMap(({ problem }) => problem ?? [])]);
              await stopAllBut(jobs);
              for (const job of jobs)
                await run(
                  job,
                  job.sources.map(({ key }) => found.get(key)!),
                  ownership!,
                );
            },
            () =>
              ownership !== undefined &&
              watches.some(({ synced }) => synced) &&
              watches.every(({ synced, error }) => synced || error),
          );
        },
        async stop() {
          await stopAllBut([]);
          await api?.close();
        },
        inspect: () => ({ targets: reports(), problems: problems.list }),
      };
    },
  });
}
