import { posix } from "node:path";
import { formatLabels, sortedPairs, withoutInternalLabels, type Labels } from "../../../../lib/labels/labels.js";
import { scrapeUrl } from "../../../kit/scrape/scrape-url.js";
import type { ProfileScrapeArgs } from "./args.js";

/** One profile of one process. */
export interface ProfileTarget {
  key: string;
  /** The same for all profiles of a process, so that one agent of a cluster takes them all. */
  process: string;
  url: URL;
  labels: Labels;
  /** Whether each scrape counts from the start of the process. */
  cumulative: boolean;
  intervalMillis: number;
  timeoutMillis: number;
}

export function resolveProfiles(discovered: Labels, args: ProfileScrapeArgs, defaultJob: string): ProfileTarget[] {
  const given = Object.fromEntries(sortedPairs(discovered));
  const { path_prefix, kinds } = args.profiling_config;
  const shared = {
    instance: given.__address__ ?? "",
    job: args.job_name || defaultJob,
    service_name: inferServiceName(given),
    ...withoutInternalLabels(given),
  };
  return kinds
    .filter(({ name }) => (given.__name__ ?? name) === name)
    .map(({ name, path, delta }) => {
      const url = scrapeUrl(
        given,
        posix.join("/", given.__profile_path_prefix__ ?? path_prefix, given.__profile_path__ ?? path),
        args,
      );
      if (delta) url.searchParams.set("seconds", `${args.recordSeconds}`);
      // godeltaprof gives the usual profiles, already as differences.
      const labels = { ...shared, __name__: name.replace(/^godeltaprof_/, "") };
      return {
        key: `${url.href} ${formatLabels(labels)}`,
        process: `${url.origin} ${formatLabels(shared)}`,
        url,
        labels,
        cumulative: !delta && ["memory", "mutex", "block"].includes(name),
        intervalMillis: args.scrape_interval,
        timeoutMillis: delta ? args.deltaTimeout : args.scrape_timeout,
      };
    });
}

/** Pyroscope files every profile under `service_name`. */
function inferServiceName(labels: Labels): string {
  const { __meta_kubernetes_namespace: namespace, __meta_kubernetes_pod_container_name: container } = labels;
  return (
    labels.__meta_kubernetes_pod_annotation_pyroscope_io_service_name ??
    (namespace && container ? `${namespace}/${container}` : undefined) ??
    labels.__meta_docker_container_name ??
    labels.__meta_dockerswarm_container_label_service_name ??
    labels.__meta_dockerswarm_service_name ??
    labels.juju_application ??
    "unspecified"
  );
}
