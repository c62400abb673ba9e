import { getServers, Resolver } from "node:dns/promises";
import { joinHostPort } from "../../../lib/base/address.js";
import { asError, codeOf, messageOf, UserError } from "../../../lib/base/errors.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { readUserFileIfPresent } from "../../../lib/base/user-files.js";
import { compareText } from "../../../lib/base/text.js";
import { defineComponent } from "../../runtime/component.js";
import { body, required, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

const recordTypes = ["SRV", "A", "AAAA", "MX", "NS"] as const;
type RecordType = (typeof recordTypes)[number];

const recordType = t.refine(t.string, "string", `one of ${recordTypes.join(", ")}`, (text) =>
  recordTypes.find((type) => type === text.toUpperCase()),
);

export default defineComponent({
  name: "discovery.dns",
  summary: "Finds targets in DNS records.",
  example: `
    discovery.dns "default" {
      names = ["_metrics._tcp.shop.example.com"]
    }

    prometheus.scrape "default" {
      targets = discovery.dns.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: body(
    {
      names: required(t.list(t.string), "Names to look up. The system's search domains apply."),
      type: withDefault(recordType, "SRV", "`SRV`, `A`, `AAAA`, `MX` or `NS`."),
      port: withDefault(t.port, 0, "Port of the targets. SRV records include their own."),
      refresh_interval: withDefault(t.interval, "30s", "Time between look-ups."),
      servers: withDefault(
        t.list(t.string),
        [],
        "Name servers to ask, as `ip` or `ip:port`. Empty means the system's.",
      ),
    },
    (args) => {
      if (args.type !== "SRV" && args.port === 0) throw new UserError(`type ${args.type} needs a port`);
      return args;
    },
  ),
  exports: { targets: { type: t.targets, doc: "One target for each record, with `__meta_dns_*` labels." } },
  create(context) {
    let targetsByName = new Map<string, Labels[]>();
    return {
      apply({ names, type, port, refresh_interval, servers }, lifetime) {
        const resolver = new Resolver({ timeout: 2000, tries: 2 });
        resolver.setServers(servers.length > 0 ? servers : getServers());
        lifetime.signal.addEventListener("abort", () => resolver.cancel());
        return lifetime.every(refresh_interval, async () => {
          const problems: string[] = [];
          const lookUp = async (name: string): Promise<[string, Labels[]]> => {
            try {
              const found = await search(name, (candidate) => query(resolver, candidate, type, port));
              found.sort((a, b) => compareText(a.__address__!, b.__address__!));
              return [name, found.map((labels) => ({ ...labels, __meta_dns_name: name }))];
            } catch (error) {
              // Keep the previous targets while a name server is down.
              problems.push(`cannot look up ${name}: ${codeOf(error) ?? messageOf(error)}`);
              return [name, targetsByName.get(name) ?? []];
            }
          };
          targetsByName = new Map(await Promise.all(names.map(lookUp)));
          context.publish({ targets: [...targetsByName.values()].flat() });
          if (problems.length > 0) throw new Error(problems.join("; "));
        });
      },
    };
  },
});

/** Looks a name up with the search domains. Node's resolver ignores them, but Kubernetes and Docker rely on them. */
export async function search(
  name: string,
  ask: (candidate: string) => Promise<Labels[]>,
  settings?: string,
): Promise<Labels[]> {
  settings ??= name.endsWith(".") ? "" : ((await readUserFileIfPresent("/etc/resolv.conf"))?.toString() ?? "");
  // Of several such lines, only the last counts.
  const listed = [...settings.matchAll(/^(?:search|domain)[ \t]+(\S.*)/gm)].at(-1)?.[1];
  const domains = listed?.trim().split(/\s+/) ?? [];
  const completed = domains.filter((domain) => domain !== ".").map((domain) => `${name}.${domain}`);
  const dotsNeeded = Number(/\bndots:(\d+)/.exec(settings)?.[1] ?? 1);
  let failure: Error | undefined;
  for (const candidate of name.split(".").length > dotsNeeded ? [name, ...completed] : [...completed, name]) {
    try {
      return await ask(candidate);
    } catch (error) {
      if (codeOf(error) === "ECANCELLED") throw error;
      if (!["ENOTFOUND", "ENODATA"].includes(codeOf(error) ?? "")) failure = asError(error);
    }
  }
  // A failed search domain does not stop the search. But if nothing was found, the name may still exist there.
  if (failure) throw failure;
  return [];
}

async function query(resolver: Resolver, name: string, type: RecordType, port: number): Promise<Labels[]> {
  const named = (host: string, hostPort = port): Labels => ({
    __address__: joinHostPort(host, hostPort),
    [`__meta_dns_${type.toLowerCase()}_record_target`]: `${host}.`,
  });
  switch (type) {
    case "SRV":
      return (await resolver.resolveSrv(name)).map((record) => ({
        ...named(record.name, record.port),
        __meta_dns_srv_record_port: `${record.port}`,
      }));
    case "MX":
      return (await resolver.resolveMx(name)).map(({ exchange }) => named(exchange));
    case "NS":
      return (await resolver.resolveNs(name)).map((host) => named(host));
    default: {
      const addresses = await (type === "A" ? resolver.resolve4(name) : resolver.resolve6(name));
      return addresses.map((address) => ({ __address__: joinHostPort(address, port) }));
    }
  }
}
