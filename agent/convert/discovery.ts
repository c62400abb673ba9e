// Where the targets of a scrape config come from, in Promtail and in Prometheus.
import type { Block } from "../syntax/ast.js";
import { call, Code, type Data } from "../syntax/build.js";
import type { Components } from "./conversion.js";
import { httpClient } from "./http-client.js";
import { kubernetesDiscovery } from "./kubernetes.js";
import type { YamlMap } from "./yaml-map.js";

/** Converts one item of a job's list, and returns its targets. `node` limits pods to those of one Kubernetes node. */
type Discovery = (config: YamlMap, output: Components, job: string, node?: Code) => Code | Data[];

const discoveries = {
  static_configs(config) {
    const labels = config.labels("labels");
    // Promtail's users often leave the targets out, since only the labels matter to it.
    const addresses = config.strings("targets") ?? [];
    if (addresses.length === 0 && labels?.__path__) addresses.push("localhost");
    return addresses.map((__address__) => ({ __address__, ...labels }));
  },

  file_sd_configs: (config, output, job) =>
    output.add(
      config,
      "discovery.file",
      job,
      config.pick({ files: "strings", refresh_interval: "duration" }),
    )("targets"),

  dns_sd_configs(config, output, job) {
    const args = config.pick({ names: "strings", type: "string", port: "number", refresh_interval: "duration" });
    return output.add(config, "discovery.dns", job, args)("targets");
  },

  http_sd_configs(config, output, job) {
    const client = httpClient(config);
    const args = { ...config.pick({ url: "string", refresh_interval: "duration" }), ...client.args };
    return output.add(config, "discovery.http", job, args, client.blocks)("targets");
  },

  consul_sd_configs(config, output, job) {
    const client = httpClient(config);
    const args = {
      ...config.pick({ server: "string", scheme: "string", token: "string", username: "string", password: "string" }),
      ...config.pick({ datacenter: "string", namespace: "string", partition: "string" }),
      ...config.pick({ filter: "string", health_filter: "string" }),
      ...config.pick({ services: "strings", tags: "strings", node_meta: "labels", tag_separator: "string" }),
      ...config.pick({ allow_stale: "bool", refresh_interval: "duration" }),
      ...client.args,
    };
    return output.add(config, "discovery.consul", job, args, client.blocks)("targets");
  },

  dockerswarm_sd_configs(config, output, job) {
    const client = httpClient(config);
    const args = {
      ...config.pick({ host: "string", role: "string", port: "number", refresh_interval: "duration" }),
      ...client.args,
    };
    return output.add(config, "discovery.dockerswarm", job, args, [...dockerFilters(config), ...client.blocks])(
      "targets",
    );
  },

  kubernetes_sd_configs: kubernetesDiscovery,

  docker_sd_configs: (config, output, job) => dockerDiscovery(config, output, job),
} satisfies Record<string, Discovery>;

/** `client` is for a caller that has read the client's settings already. */
export function dockerDiscovery(config: YamlMap, output: Components, job: string, client = httpClient(config)): Code {
  const args = {
    ...config.pick({ host: "string", port: "number", host_networking_host: "string" }),
    ...config.pick({ refresh_interval: "duration", match_first_network: "bool" }),
    ...client.args,
  };
  return output.add(config, "discovery.docker", job, args, [...dockerFilters(config), ...client.blocks])("targets");
}

function dockerFilters(config: YamlMap): Block[] {
  return config.maps("filters").map((each) => each.block("filter", each.pick({ name: "string", values: "strings" })));
}

function joinTargets(lists: readonly (Code | Data[])[]): Data {
  const fixed = lists.flatMap((list) => (list instanceof Code ? [] : list));
  const parts = [...(fixed.length > 0 ? [fixed] : []), ...lists.filter((list) => list instanceof Code)];
  return parts.length > 1 ? call("array.concat", ...parts) : (parts[0] ?? []);
}

/** All targets of a job, or nothing if it names none. Keys in `except` are left to the caller. */
export function jobTargets(
  job: YamlMap,
  output: Components,
  name: string,
  { except = [], node }: { except?: readonly string[]; node?: Code } = {},
): Data | undefined {
  const known: Record<string, Discovery> = discoveries;
  const keys = job
    .keys()
    .filter((key) => (Object.hasOwn(known, key) || key.endsWith("_sd_configs")) && !except.includes(key));
  job.refuse(
    keys.filter((key) => !Object.hasOwn(known, key)),
    `this service discovery is missing; there are ${Object.keys(known).join(", ")}`,
  );
  const lists = keys.flatMap((key) =>
    known[key] ? job.maps(key).map((config) => known[key]!(config, output, name, node)) : [],
  );
  return lists.length > 0 ? joinTargets(lists) : undefined;
}
