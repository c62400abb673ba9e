import { joinHostPort } from "../../../lib/base/address.js";
import { sanitiseLabelName, type Labels } from "../../../lib/labels/labels.js";
import { compareText } from "../../../lib/base/text.js";
import { settlesWithin } from "../../../lib/base/wait.js";
import { defineComponent } from "../../runtime/component.js";
import { blocks, body, required, withDefault, type ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { DockerApi, dockerHost } from "../../kit/clients/docker-api.js";
import { checkedHttpClient, httpClientFields } from "../../kit/clients/http-client.js";

interface Container {
  Id: string;
  Names?: string[];
  Labels?: Labels;
  HostConfig?: { NetworkMode?: string };
  NetworkSettings?: { Networks?: Record<string, { NetworkID?: string; IPAddress?: string } | null> };
  Ports?: { IP?: string; PrivatePort: number; PublicPort?: number; Type: string }[];
}

interface Network {
  Id: string;
  Name: string;
  Scope?: string;
  Internal?: boolean;
  Ingress?: boolean;
  Labels?: Labels;
}

const args = body(
  {
    host: required(dockerHost, "Address of the daemon: `unix://`, `tcp://`, `http://` or `https://`."),
    port: withDefault(t.port, 80, "Port for a container that exposes none."),
    host_networking_host: withDefault(t.string, "localhost", "Address for a container on the host's network."),
    match_first_network: withDefault(t.bool, true, "Use only the first of a container's networks, by name."),
    refresh_interval: withDefault(t.interval, "1m", "Time between listings."),
    filter: blocks(
      body({
        name: required(t.string, "Docker's name of the filter."),
        values: required(t.list(t.string), "Its values."),
      }),
      "Filters the containers, as `docker ps --filter` does.",
    ),
    ...httpClientFields,
  },
  checkedHttpClient,
);

export default defineComponent({
  name: "discovery.docker",
  summary: "Lists the running containers of a Docker daemon.",
  example: `
    discovery.docker "default" {
      host = "unix:///var/run/docker.sock"
      filter {
        name = "label"
        values = ["metrics=true"]
      }
    }

    prometheus.scrape "default" {
      targets = discovery.docker.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args,
  exports: {
    targets: { type: t.targets, doc: "A target for each container and TCP port, with `__meta_docker_*` labels." },
  },
  create(context) {
    let api: DockerApi | undefined;
    return {
      async apply(settings, lifetime) {
        if (!api) context.publish({ targets: [] });
        await api?.close();
        const docker = new DockerApi(settings.host, settings);
        api = docker;
        const filters: Record<string, string[]> = {};
        for (const { name, values } of settings.filter) filters[name] = [...(filters[name] ?? []), ...values];
        const query = settings.filter.length > 0 ? { filters: JSON.stringify(filters) } : undefined;
        const first = lifetime.every(settings.refresh_interval, async () => {
          const containers = await docker.get<Container[]>("/containers/json", query ?? {}, lifetime.signal);
          const networks = await docker.get<Network[]>("/networks", {}, lifetime.signal);
          containers.sort((a, b) => compareText(a.Id, b.Id));
          context.publish({ targets: containers.flatMap((each) => targetsOf(each, containers, networks, settings)) });
        });
        // A daemon that hangs must not hold up the other components.
        await settlesWithin(1000, first);
      },
      stop: () => api?.close(),
    };
  },
});

function meta(
  prefix: string,
  values: Readonly<Record<string, string | number | boolean | undefined>> | undefined,
): Labels {
  const defined = Object.entries(values ?? {}).filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    defined.map(([name, value]) => [`__meta_docker_${prefix}_${sanitiseLabelName(name)}`, `${value}`]),
  );
}

function targetsOf(
  container: Container,
  all: Container[],
  networks: Network[],
  settings: ArgumentsOf<typeof args>,
): Labels[] {
  const [name] = container.Names ?? [];
  if (!name) return [];
  const mode = container.HostConfig?.NetworkMode ?? "";
  const owner = all.find(({ Id }) => mode === `container:${Id}`) ?? container;
  const attached = Object.entries(owner.NetworkSettings?.Networks ?? {}).sort(([a], [b]) => compareText(a, b));
  const ports = (container.Ports ?? []).filter(({ Type }) => Type === "tcp");
  ports.sort((a, b) => a.PrivatePort - b.PrivatePort || compareText(a.IP ?? "", b.IP ?? ""));

  return attached.slice(0, settings.match_first_network ? 1 : undefined).flatMap(([, endpoint]) => {
    const network = networks.find(({ Id }) => Id === endpoint?.NetworkID);
    const ip = endpoint?.IPAddress ?? "";
    const common = {
      ...meta("container", { id: container.Id, name, network_mode: mode }),
      ...meta("container_label", container.Labels),
      ...meta("network", { ip, id: network?.Id, name: network?.Name, scope: network?.Scope }),
      ...meta("network", { internal: network?.Internal, ingress: network?.Ingress }),
      ...meta("network_label", network?.Labels),
    };
    if (ports.length === 0) {
      return {
        ...common,
        __address__: mode === "host" ? settings.host_networking_host : joinHostPort(ip, settings.port),
      };
    }
    return ports.map(({ IP, PrivatePort, PublicPort }) => ({
      ...common,
      ...meta("port", { private: PrivatePort, ...(PublicPort && { public: PublicPort, public_ip: IP }) }),
      __address__: joinHostPort(ip, PrivatePort),
    }));
  });
}
