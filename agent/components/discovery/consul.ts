import { joinHostPort } from "../../../lib/base/address.js";
import { UserError } from "../../../lib/base/errors.js";
import { Semaphore } from "../../../lib/base/wait.js";
import { HttpClient } from "../../../lib/http/client.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { defineComponent } from "../../runtime/component.js";
import { body, defaultIfEmpty, optional, withDefault, type ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { checkedHttpClient, httpClientFields } from "../../kit/clients/http-client.js";
import { getJson } from "../../kit/discovery/get-json.js";
import { scrapingExample } from "../../kit/scrape/example.js";
import { metaLabels, polling, type Lister } from "./polling.js";

const CONCURRENT_REQUESTS = 8;

interface Instance {
  Node: { Node: string; Address: string; Datacenter?: string; Meta?: Labels | null; TaggedAddresses?: Labels | null };
  Service: {
    ID: string;
    Service: string;
    Address?: string;
    Port?: number;
    Tags?: string[] | null;
    Meta?: Labels | null;
    Namespace?: string;
    Partition?: string;
  };
  Checks?: { CheckID: string; Status: string }[] | null;
}

const args = body(
  {
    server: defaultIfEmpty(t.string, "localhost:8500", "Consul's `host:port`, or its URL."),
    scheme: defaultIfEmpty(t.oneOf("http", "https"), "http", "URL scheme, if `server` has none."),
    token: optional(t.secret, "ACL token."),
    username: optional(t.string, "User name for basic authentication."),
    password: optional(t.secret, "Its password."),
    datacenter: optional(t.string, "The default is the server's own."),
    namespace: optional(t.string, "Namespace, in Consul Enterprise."),
    partition: optional(t.string, "Admin partition, in Consul Enterprise."),
    services: withDefault(t.list(t.string), [], "Services to find. The default is all."),
    tags: withDefault(t.list(t.string), [], "Tags that an instance must all have."),
    node_meta: withDefault(t.labels, {}, "Metadata that an instance's node must have."),
    filter: optional(t.string, "A filter expression for the list of services."),
    health_filter: optional(t.string, "A filter expression for the instances of each service."),
    tag_separator: withDefault(t.string, ",", "Joins the tags in `__meta_consul_tags`."),
    allow_stale: withDefault(t.bool, true, "Let any server answer, not only the leader."),
    refresh_interval: withDefault(t.interval, "30s", "Time between listings."),
    ...httpClientFields,
  },
  ({ username, password, ...given }) => {
    if (username && given.basic_auth) throw new UserError("set only one of username and basic_auth");
    const url = given.server.includes("://") ? given.server : `${given.scheme}://${given.server}`;
    if (!URL.canParse(url)) throw new UserError("server is neither host:port nor a URL");
    return checkedHttpClient({ ...given, url, basic_auth: username ? { username, password } : given.basic_auth });
  },
);

type Args = ArgumentsOf<typeof args>;

export default defineComponent({
  name: "discovery.consul",
  summary: "Lists the instances of services in Consul's catalogue.",
  example: scrapingExample("discovery.consul", 'services = ["shop"]'),
  args,
  exports: { targets: { type: t.targets, doc: "A target for each instance, with `__meta_consul_*` labels." } },
  create: (context) => polling(context, consulLister),
});

function consulLister(settings: Args): Lister {
  const client = new HttpClient(settings);
  const requests = new Semaphore(CONCURRENT_REQUESTS);
  const token = settings.token?.reveal();
  const shared = [
    ...Object.entries({ dc: settings.datacenter, ns: settings.namespace, partition: settings.partition }),
    ...Object.entries(settings.node_meta).map(([name, value]) => ["node-meta", `${name}:${value}`]),
  ];
  const get = <T>(path: string, params: (string | undefined)[][], signal: AbortSignal): Promise<T> => {
    const url = new URL(`${settings.url.replace(/\/+$/, "")}/v1/${path}`);
    for (const [name, value] of [...shared, ...params]) if (value) url.searchParams.append(name!, value);
    if (settings.allow_stale) url.searchParams.set("stale", "");
    return requests.run(() => getJson<T>(client, url, signal, token ? { "x-consul-token": token } : {}));
  };

  const servicesOf = async (signal: AbortSignal): Promise<string[]> => {
    const { services, tags, filter } = settings;
    if (services.length > 0 && !filter) return [...new Set(services)];
    const listed = await get<Record<string, string[] | null>>("catalog/services", [["filter", filter]], signal);
    return Object.keys(listed).filter(
      (name) => (services.length === 0 || services.includes(name)) && tags.every((tag) => listed[name]?.includes(tag)),
    );
  };
  return {
    async list(signal) {
      const params = [...settings.tags.map((tag) => ["tag", tag]), ["filter", settings.health_filter]];
      const names = (await servicesOf(signal)).sort();
      const lists = await Promise.all(
        names.map((name) => get<Instance[]>(`health/service/${encodeURIComponent(name)}`, params, signal)),
      );
      return lists.flat().map((instance) => targetOf(instance, settings));
    },
    close: () => client.close(),
  };
}

function targetOf(
  { Node: node, Service: service, Checks: checks }: Instance,
  { tag_separator, datacenter }: Args,
): Labels {
  return {
    __address__: joinHostPort(service.Address || node.Address, service.Port ?? 0),
    ...metaLabels("consul", {
      address: node.Address,
      node: node.Node,
      dc: datacenter || node.Datacenter,
      namespace: service.Namespace,
      partition: service.Partition,
      health: healthOf(checks ?? []),
      tags: tag_separator + (service.Tags ?? []).join(tag_separator) + tag_separator,
      service: service.Service,
      service_id: service.ID,
      service_address: service.Address || undefined,
      service_port: service.Port ?? 0,
    }),
    ...metaLabels("consul_metadata", node.Meta),
    ...metaLabels("consul_service_metadata", service.Meta),
    ...metaLabels("consul_tagged_address", node.TaggedAddresses),
  };
}

function healthOf(checks: NonNullable<Instance["Checks"]>): string {
  if (checks.some(({ CheckID }) => /^_(node|service)_maintenance/.test(CheckID))) return "maintenance";
  return ["critical", "warning"].find((state) => checks.some(({ Status }) => Status === state)) ?? "passing";
}
