import { joinHostPort } from "../../../lib/base/address.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { defineComponent } from "../../runtime/component.js";
import { blocks, body, required, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { DockerApi, dockerHost } from "../../kit/clients/docker-api.js";
import { checkedHttpClient, httpClientFields } from "../../kit/clients/http-client.js";
import { scrapingExample } from "../../kit/scrape/example.js";
import { dockerFilter, filterQuery, networkLabels, type Network } from "./docker-shared.js";
import { metaLabels, polling } from "./polling.js";

interface Port {
  Name?: string;
  Protocol?: string;
  PublishedPort?: number;
  PublishMode?: string;
}

interface SwarmNode {
  ID: string;
  Spec: { Role?: string; Availability?: string; Labels?: Labels };
  Description?: {
    Hostname?: string;
    Platform?: { Architecture?: string; OS?: string };
    Engine?: { EngineVersion?: string };
  };
  Status: { State?: string; Addr?: string };
  ManagerStatus?: { Leader?: boolean; Reachability?: string; Addr?: string };
}

interface Service {
  ID: string;
  Spec: {
    Name: string;
    Labels?: Labels;
    Mode?: { Global?: object; Replicated?: object };
    TaskTemplate?: { ContainerSpec?: { Image?: string; Hostname?: string } };
  };
  UpdateStatus?: { State?: string };
  Endpoint?: { Ports?: Port[]; VirtualIPs?: { NetworkID?: string; Addr?: string }[] };
}

interface Task {
  ID: string;
  ServiceID?: string;
  NodeID?: string;
  Slot?: number;
  DesiredState?: string;
  Spec?: { ContainerSpec?: { Labels?: Labels } };
  Status?: { State?: string; ContainerStatus?: { ContainerID?: string }; PortStatus?: { Ports?: Port[] } };
  NetworksAttachments?: { Network?: { ID?: string }; Addresses?: string[] }[];
}

/** Lists one kind of object. Only the role's own kind is filtered. */
type List = <T>(kind: string) => Promise<T[]>;

const roles = { nodes: nodeTargets, services: serviceTargets, tasks: taskTargets };

export default defineComponent({
  name: "discovery.dockerswarm",
  summary: "Lists the nodes, services or tasks of a Docker swarm.",
  example: scrapingExample("discovery.dockerswarm", 'host = "unix:///var/run/docker.sock"\n      role = "tasks"'),
  args: body(
    {
      host: required(dockerHost, "Address of a manager's daemon: `unix://`, `tcp://`, `http://` or `https://`."),
      role: required(t.oneOf("nodes", "services", "tasks"), "What to list."),
      port: withDefault(t.port, 80, "Port for a node, and for a service or task that publishes none."),
      refresh_interval: withDefault(t.interval, "1m", "Time between listings."),
      filter: blocks(dockerFilter, "Filters what is listed, as the `--filter` of Docker's commands does."),
      ...httpClientFields,
    },
    checkedHttpClient,
  ),
  exports: { targets: { type: t.targets, doc: "The targets, with `__meta_dockerswarm_*` labels." } },
  create: (context) =>
    polling(context, (args) => {
      const docker = new DockerApi(args.host, args);
      return {
        list(signal) {
          const list: List = (kind) =>
            docker.get(`/${kind}`, kind === args.role ? filterQuery(args.filter) : {}, signal);
          return roles[args.role](list, args.port);
        },
        close: () => docker.close(),
      };
    }),
});

const tcpPorts = (ports: readonly Port[] = []): Port[] => ports.filter(({ Protocol }) => Protocol === "tcp");

function nodeLabels({ ID: id, Spec: spec, Description: description, Status: status }: SwarmNode): Labels {
  return {
    ...metaLabels("dockerswarm_node", {
      id,
      role: spec.Role,
      availability: spec.Availability,
      hostname: description?.Hostname,
      platform_architecture: description?.Platform?.Architecture,
      platform_os: description?.Platform?.OS,
      status: status.State,
      address: status.Addr,
    }),
    ...metaLabels("dockerswarm_node_label", spec.Labels),
  };
}

function serviceLabels({ ID: id, Spec: spec }: Service): Labels {
  const mode = spec.Mode?.Global ? "global" : spec.Mode?.Replicated && "replicated";
  return {
    ...metaLabels("dockerswarm_service", { id, name: spec.Name, mode }),
    ...metaLabels("dockerswarm_service_label", spec.Labels),
  };
}

/** A target for each published port at an address such as `10.0.0.5/24`, or one for the default port. */
function targetsAt(cidr: string, ports: Port[], fallback: number, labelsOf: (port: Port) => Labels): Labels[] {
  const [ip = ""] = cidr.split("/");
  if (ports.length === 0) return [{ __address__: joinHostPort(ip, fallback) }];
  return ports.map((port) => ({ ...labelsOf(port), __address__: joinHostPort(ip, port.PublishedPort ?? 0) }));
}

async function networkFinder(list: List): Promise<(id: string | undefined) => Labels> {
  const networks = new Map((await list<Network>("networks")).map((network) => [network.Id, network]));
  return (id = "") => networkLabels("dockerswarm", networks.get(id));
}

async function nodeTargets(list: List, port: number): Promise<Labels[]> {
  return (await list<SwarmNode>("nodes")).map((node) => {
    const manager = node.ManagerStatus;
    return {
      __address__: joinHostPort(node.Status.Addr ?? "", port),
      ...nodeLabels(node),
      ...metaLabels("dockerswarm_node", { engine_version: node.Description?.Engine?.EngineVersion }),
      ...metaLabels(
        "dockerswarm_node_manager",
        manager && { leader: manager.Leader ?? false, reachability: manager.Reachability, address: manager.Addr },
      ),
    };
  });
}

async function serviceTargets(list: List, port: number): Promise<Labels[]> {
  const labelsOfNetwork = await networkFinder(list);
  const portLabels = ({ Name, PublishMode }: Port): Labels =>
    metaLabels("dockerswarm_service_endpoint_port", { name: Name, publish_mode: PublishMode });
  return (await list<Service>("services")).flatMap((service) => {
    const container = service.Spec.TaskTemplate?.ContainerSpec;
    const shared = {
      ...serviceLabels(service),
      ...metaLabels("dockerswarm_service", { updating_status: service.UpdateStatus?.State }),
      ...metaLabels("dockerswarm_service_task_container", { hostname: container?.Hostname, image: container?.Image }),
    };
    return (service.Endpoint?.VirtualIPs ?? []).flatMap(({ NetworkID, Addr }) => {
      const targets = Addr ? targetsAt(Addr, tcpPorts(service.Endpoint?.Ports), port, portLabels) : [];
      return targets.map((target) => ({ ...shared, ...labelsOfNetwork(NetworkID), ...target }));
    });
  });
}

async function taskTargets(list: List, port: number): Promise<Labels[]> {
  const labelsOfNetwork = await networkFinder(list);
  const services = new Map((await list<Service>("services")).map((service) => [service.ID, service]));
  const nodes = new Map((await list<SwarmNode>("nodes")).map((node) => [node.ID, node]));
  const portLabels = ({ PublishMode }: Port): Labels =>
    metaLabels("dockerswarm_task_port", { publish_mode: PublishMode });
  return (await list<Task>("tasks")).flatMap((task) => {
    const service = services.get(task.ServiceID ?? "");
    const node = nodes.get(task.NodeID ?? "");
    const shared = {
      ...metaLabels("dockerswarm_task", {
        id: task.ID,
        desired_state: task.DesiredState,
        state: task.Status?.State,
        slot: task.Slot ?? 0,
        container_id: task.Status?.ContainerStatus?.ContainerID,
      }),
      ...metaLabels("dockerswarm_container_label", task.Spec?.ContainerSpec?.Labels),
      ...(service && serviceLabels(service)),
      ...(node && nodeLabels(node)),
    };
    const hostPorts = tcpPorts(task.Status?.PortStatus?.Ports);
    const onHost = hostPorts.length > 0 ? targetsAt(node?.Status.Addr ?? "", hostPorts, port, portLabels) : [];
    const onNetworks = (task.NetworksAttachments ?? []).flatMap(({ Network: network, Addresses: addresses = [] }) =>
      addresses
        .flatMap((address) => targetsAt(address, tcpPorts(service?.Endpoint?.Ports), port, portLabels))
        .map((target) => ({ ...labelsOfNetwork(network?.ID), ...target })),
    );
    return [...onHost, ...onNetworks].map((target) => ({ ...shared, ...target }));
  });
}
