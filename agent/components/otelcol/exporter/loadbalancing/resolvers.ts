import { lookup } from "node:dns/promises";
import { joinHostPort, splitHostPort } from "../../../../../lib/base/address.js";
import { UserError } from "../../../../../lib/base/errors.js";
import { connect } from "../../../../kit/kubernetes/connection.js";
import { WatchGroup } from "../../../../kit/kubernetes/watch-group.js";
import type { Health } from "../../../../runtime/health.js";
import type { Lifetime } from "../../../../runtime/lifetime.js";
import { body, ignored, optionalBlock, refused, required, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";

/** Reports the backends as `host:port`, now and whenever they change. A failure leaves them as they were. */
export type Resolver = (report: (backends: string[]) => void, lifetime: Lifetime, health: Health) => Promise<void>;

const DEFAULT_PORT = 4317;

const backend = t.refine(t.string, "string", "host:port", (text) => {
  const { host, port = DEFAULT_PORT } = splitHostPort(text) ?? {};
  return host ? joinHostPort(host, port) : undefined;
});

const fixed = body(
  { hostnames: required(t.list(backend), "The backends. The default port is 4317.") },
  ({ hostnames }): Resolver => {
    if (hostnames.length === 0) throw new UserError("hostnames is empty");
    return async (report) => report([...hostnames]);
  },
);

const dns = body(
  {
    hostname: required(t.nonEmptyString, "A name that has the address of each backend."),
    port: withDefault(t.port, DEFAULT_PORT, "Their port."),
    interval: withDefault(t.interval, "5s", "Time between look-ups."),
    timeout: ignored("the system's resolver sets it"),
  },
  ({ hostname, port, interval }): Resolver =>
    async (report, lifetime) => {
      const resolve = async (): Promise<void> =>
        report((await lookup(hostname, { all: true })).map(({ address }) => joinHostPort(address, port)));
      lifetime.background(() => lifetime.every(interval, resolve));
    },
);

const kubernetes = body(
  {
    service: required(
      t.nonEmptyString,
      "A Service, as `name` or `name.namespace`. The agent needs to list and watch its EndpointSlices.",
    ),
    ports: withDefault(t.list(t.port), [DEFAULT_PORT], "The ports of each of its ready pods."),
    return_hostnames: withDefault(
      t.bool,
      false,
      "Use the host names of a headless Service's pods, and not their addresses.",
    ),
    timeout: ignored("a watch that fails is started again"),
  },
  ({ service, ports, return_hostnames }): Resolver =>
    async (report, lifetime, health) => {
      const connection = await connect(process.env.KUBECONFIG ? { kubeconfig_file: process.env.KUBECONFIG } : {});
      const [name, namespace = connection.namespace ?? "default"] = service.split(".");
      const watches = new WatchGroup(connection, health, lifetime);
      const slices = watches.add({
        kind: "endpointslice",
        namespace,
        labelSelector: `kubernetes.io/service-name=${name}`,
      });
      watches.onChange(() => {
        const ready = [...slices.objects.values()]
          .flatMap(({ endpoints }) => endpoints ?? [])
          .filter(({ conditions }) => conditions?.ready !== false);
        const hosts = ready.map(({ hostname, addresses }) =>
          return_hostnames && hostname ? `${hostname}.${name}.${namespace}` : addresses[0]!,
        );
        report(hosts.flatMap((host) => ports.map((port) => joinHostPort(host, port))));
      });
    },
);

export const resolver = body(
  {
    static: optionalBlock(fixed, "A fixed list."),
    dns: optionalBlock(dns, "The addresses of a name."),
    kubernetes: optionalBlock(kubernetes, "The pods of a Service."),
    aws_cloud_map: refused("use the dns resolver with the namespace's name"),
  },
  (choices): Resolver => {
    const [only, second] = Object.values(choices).filter((each) => each !== undefined);
    if (!only || second) throw new UserError("needs exactly one of static, dns and kubernetes");
    return only;
  },
);
