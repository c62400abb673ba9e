import { joinHostPort } from "../../../lib/base/address.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { compareText } from "../../../lib/base/text.js";
import { defineComponent } from "../../runtime/component.js";
import { blocks, body, required, withDefault, type ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { DockerApi, dockerHost } from "../../kit/clients/docker-api.js";
import { checkedHttpClient, httpClientFields } from "../../kit/clients/http-client.js";
import { dockerFilter, filterQuery, networkLabels, type Network } from "./docker-shared.js";
import { metaLabels, polling } from "./polling.js";

interface Container {
  Id: string;
  Names?: string[];
  Image?: string;
  ImageID?: string;
  Labels?: Labels;
  HostConfig?: { NetworkMode?: string };
  NetworkSettings?: {
    Networks?: Record<string, { NetworkID?: string; IPAddress?: string; GlobalIPv6Address?: string } | null>;
  };
  Ports?: { IP?: string; PrivatePort: number; PublicPort?: number; Type: string }[];
}

const args = body(
  {
    host: required(dockerHost, "Address of the daemon: `unix://`, `tcp://`, `http://` or `https://`."),
    port: withDefault(t.port, 80, "Port for a container that exposes none."),
    host_networking_host: withDefault(t.string, "localhost", "Address for a container on the host's network."),
    match_first_network: withDefault(t.bool, true, "Use only the first of a container's networks, by name."),
    refresh_interval: withDefault(t.interval, "1m", "Time between listings."),
    filter: blocks(dockerFilter, "Filters the containers, as `docker ps --filter` does."),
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
  create: (context) =>
    polling(context, (settings) => {
      const docker = new DockerApi(settings.host, settings);
      return {
        async list(signal) {
          const containers = await docker.get<Container[]>("/containers/json", filterQuery(settings.filter), signal);
          const networks = await docker.get<Network[]>("/networks", {}, signal);
          containers.sort((a, b) => compareText(a.Id, b.Id));
          return containers.flatMap((each) => targetsOf(each, containers, networks, settings));
        },
        close: () => docker.close(),
      };
    }),
});

/** A container may join the network of another, which may itself have joined that of a third. */
function networkOwner(container: Container, others: Container[]): Container {
  const joined = others.find(({ Id }) => container.HostConfig?.NetworkMode === `container:${Id}`);
  return joined
    ? networkOwner(
        joined,
        others.filter((other) => other !== joined),
      )
    : container;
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
  const owner = networkOwner(container, all);
  const attached = Object.entries(owner.NetworkSettings?.Networks ?? {}).sort(([a], [b]) => compareText(a, b));
  const ports = (container.Ports ?? []).filter(({ Type }) => Type === "tcp");
  ports.sort((a, b) => a.PrivatePort - b.PrivatePort || compareText(a.IP ?? "", b.IP ?? ""));

  return attached.slice(0, settings.match_first_network ? 1 : undefined).flatMap(([, endpoint]) => {
    const network = networks.find(({ Id }) => Id === endpoint?.NetworkID);
    const ip = endpoint?.IPAddress || endpoint?.GlobalIPv6Address || "";
    const common = {
      ...metaLabels("docker_container", {
        id: container.Id,
        name,
        image: container.Image,
        image_id: container.ImageID,
        network_mode: mode,
      }),
      ...metaLabels("docker_container_label", container.Labels),
      ...metaLabels("docker_network", { ip }),
      ...networkLabels("docker", network),
    };
    if (ports.length === 0) {
      return {
        ...common,
        __address__: mode === "host" ? settings.host_networking_host : joinHostPort(ip, settings.port),
      };
    }
    return ports.map(({ IP, PrivatePort, PublicPort }) => ({
      ...common,
      ...metaLabels("docker_port", { private: PrivatePort, ...(PublicPort && { public: PublicPort, public_ip: IP }) }),
      __address__: joinHostPort(ip, PrivatePort),
    }));
  });
}
