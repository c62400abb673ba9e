import { formatLabels, type Labels } from "../../../lib/labels/labels.js";
import type { Block } from "../../syntax/ast.js";
import type { Code } from "../../syntax/build.js";
import type { Components, ConversionOptions } from "../conversion.js";
import { httpClient } from "../http-client.js";
import type { YamlMap } from "../yaml-map.js";

/** Returns the writers' receivers. Clients with equal external labels share a writer, and so one queue. */
export function convertClients(
  root: YamlMap,
  output: Components,
  flags: ConversionOptions["promtailFlags"] = {},
): Code[] {
  const flagPairs = (flags["client.external-labels"] ?? "").split(",").map((pair) => pair.split(/=(.*)/s, 2));
  const flagLabels = Object.fromEntries(flagPairs.filter((pair) => pair.length === 2)) as Labels;
  const clients = root.maps("clients").map((client) => ({ client, url: client.string("url") }));
  if (root.has("client") || flags["client.url"]) {
    const client = root.mapOrEmpty("client");
    const configured = client.string("url");
    clients.push({ client, url: flags["client.url"] ?? configured });
  }
  // A config with no client is still of use with --dry-run.
  const writers = new Map<string, { labels: Labels; endpoints: Block[] }>();
  if (clients.length === 0) {
    root.warn("the config has no clients, so entries only gather in the queue");
    writers.set("", { labels: flagLabels, endpoints: [] });
  }
  for (const { client, url } of clients) {
    const labels = { ...flagLabels, ...client.labels("external_labels") };
    const endpoints = writers.get(formatLabels(labels))?.endpoints ?? [];
    writers.set(formatLabels(labels), { labels, endpoints: [...endpoints, endpointBlock(client, url)] });
  }
  return [...writers.values()].map(({ labels, endpoints }) => {
    const args = { external_labels: Object.keys(labels).length > 0 ? labels : undefined };
    return output.add(root, "loki.write", "default", args, endpoints)("receiver");
  });
}

function endpointBlock(client: YamlMap, url: string | undefined): Block {
  const backoff = client.mapOrEmpty("backoff_config");
  backoff.ignore(["max_retries"], "a request is tried again for as long as the queue keeps its data");
  client.ignore(["stream_lag_labels"], "Promtail has dropped it too");
  const { args, blocks } = httpClient(client);
  const endpoint = {
    url,
    ...client.pick({ name: "string", tenant_id: "string", headers: "labels" }),
    batch_wait: client.duration("batchwait"),
    batch_size: client.string("batchsize")?.replace(/^\d+$/, "$&B"),
    remote_timeout: client.duration("timeout"),
    min_backoff_period: backoff.duration("min_period"),
    max_backoff_period: backoff.duration("max_period"),
    retry_on_http_429: client.bool("drop_rate_limited_batches") ? false : undefined,
  };
  return client.block("endpoint", { ...endpoint, ...args }, blocks);
}
