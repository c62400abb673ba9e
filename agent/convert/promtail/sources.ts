import type { Block } from "../../syntax/ast.js";
import { call, reference } from "../../syntax/build.js";
import { dockerDiscovery, jobTargets } from "../discovery.js";
import { httpClient } from "../http-client.js";
import { brokers } from "./brokers.js";
import type { Job } from "./job.js";
import { receivers } from "./receivers.js";

/** Each kind of source, under its key in a job. Files are the exception: they come from service discovery. */
const sources: Record<string, (job: Job, key: string) => void> = {
  ...receivers,
  ...brokers,

  docker_sd_configs(job, key) {
    for (const config of job.config.maps(key)) {
      const client = httpClient(config);
      const args = {
        ...config.pick({ host: "string", refresh_interval: "duration" }),
        targets: dockerDiscovery(config, job.output, job.name, client),
        relabel_rules: job.relabelRules(),
        legacy_positions_file: job.shared.positionsFile,
      };
      const clientBlock = config.block("http_client_config", client.args, client.blocks);
      job.addSource(config, "loki.source.docker", args, clientBlock.body.length > 0 ? [clientBlock] : []);
    }
  },

  journal(job, key) {
    const config = job.config.mapOrEmpty(key);
    const args = {
      ...config.pick({ path: "string", matches: "string", max_age: "duration" }),
      // Unlike Promtail, the component has a job label by default.
      labels: { job: "", ...config.labels("labels") },
      format_as_json: config.bool("json"),
      relabel_rules: job.relabelRules(),
    };
    const position = config.block("legacy_position", { file: job.shared.positionsFile, name: job.name });
    job.addSource(config, "loki.source.journal", args, [position]);
  },
};

/** Of several sources in one job Promtail runs only one: files if there are any, or else the first of these. */
const precedence =
  "journal syslog gcplog loki_push_api windows_events kafka azure_event_hubs gelf cloudflare docker_sd_configs heroku_drain".split(
    " ",
  );

export function convertSource(job: Job): void {
  const { config } = job;
  const others = precedence.filter((key) => config.has(key));
  const readsFiles = config
    .keys()
    .some((key) => /^(?:static|\w+_sd)_configs$/.test(key) && !precedence.includes(key) && config.has(key));
  const chosen = readsFiles ? undefined : others.shift();
  config.ignore(
    [...others, ...(chosen ? ["encoding", "decompression"] : [])],
    `a job has one source, and this one's is ${chosen ?? "files"}`,
  );
  if (chosen) sources[chosen]!(job, chosen);
  else if (readsFiles) convertFiles(job);
  else config.fail(`job "${job.name}" has no source, such as static_configs or journal`);
}

function setsHost(rule: Block): boolean {
  const target = rule.body.find(({ name }) => name === "target_label");
  return target?.kind === "attribute" && target.value.kind === "literal" && target.value.value === "__host__";
}

function convertFiles(job: Job): void {
  const { config, output, name, shared } = job;
  const hostname = call("coalesce", call("sys.env", "HOSTNAME"), reference("constants.hostname"));
  // Otherwise every agent of a DaemonSet would watch all pods of the cluster, and drop those of other nodes.
  const node = job.rules.some(setsHost) ? hostname : undefined;
  let targets = jobTargets(config, output, name, { except: ["docker_sd_configs"], node });
  if (!targets) return;

  // A target that names another host in `__host__` is not this agent's to read.
  const regex = call("string.format", "|\\Q%s\\E", hostname);
  const thisHost = config.block("rule", { action: "keep", source_labels: ["__host__"], regex });
  if (job.rules.length > 0 || !Array.isArray(targets) || targets.some((target) => "__host__" in target)) {
    targets = output.add(config, "discovery.relabel", name, { targets }, [...job.rules, thisHost])("output");
  }
  const unpack = config.map("decompression");
  const args = { targets, encoding: config.string("encoding"), legacy_positions_file: shared.positionsFile };
  job.addSource(config, "loki.source.file", args, [
    config.block("file_match", { enabled: true, sync_period: shared.syncPeriod }),
    shared.fileWatch,
    unpack?.block("decompression", {
      enabled: unpack.bool("enabled") ?? false,
      ...unpack.pick({ format: "string", initial_delay: "duration" }),
    }),
  ]);
}

/** Standard input goes through the first job's stages, with the labels of its first static config. */
export function convertStdin(job: Job): void {
  const [first] = job.config.maps("static_configs");
  // Reading the key keeps it from being reported as unknown.
  first?.has("targets");
  job.addSource(job.config, "loki.source.stdin", { labels: first?.labels("labels") ?? { job: "stdin" } });
}
