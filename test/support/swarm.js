// The Engine API's lists for a swarm of one manager and one worker.
const node = (ID, Role, Addr) => ({
  ID,
  Spec: { Role, Availability: "active", Labels: { "zone.name": "a" } },
  Description: { Hostname: ID, Platform: { Architecture: "x86_64", OS: "linux" }, Engine: { EngineVersion: "27.0.1" } },
  Status: { State: "ready", Addr },
});
const ContainerSpec = { Image: "shop:1", Hostname: "shop", Labels: { "com.example": "x" } };
const Ports = [
  { Name: "web", Protocol: "tcp", TargetPort: 80, PublishedPort: 8080, PublishMode: "ingress" },
  { Protocol: "udp", TargetPort: 53, PublishedPort: 53, PublishMode: "ingress" },
];
const task = (ID, ServiceID, more) => ({
  ID,
  ServiceID,
  NodeID: "worker",
  DesiredState: "running",
  Spec: { ContainerSpec: { Image: "shop:1" } },
  Status: { State: "running", ContainerStatus: { ContainerID: "c" }, PortStatus: {} },
  NetworksAttachments: [{ Network: { ID: "net" }, Addresses: ["10.0.0.9/24"] }],
  ...more,
});

export const swarm = {
  networks: [{ Id: "net", Name: "ingress", Scope: "swarm", Internal: false, Ingress: true, Labels: { a: "b" } }],
  nodes: [
    {
      ...node("manager", "manager", "203.0.113.1"),
      ManagerStatus: { Reachability: "reachable", Addr: "203.0.113.1:2377" },
    },
    node("worker", "worker", "203.0.113.2"),
  ],
  services: [
    {
      ID: "s1",
      Spec: {
        Name: "shop",
        Labels: { team: "sales" },
        Mode: { Replicated: { Replicas: 1 } },
        TaskTemplate: { ContainerSpec },
      },
      UpdateStatus: { State: "completed" },
      Endpoint: { Ports, VirtualIPs: [{ NetworkID: "net", Addr: "10.0.0.5/24" }] },
    },
    {
      ID: "s2",
      Spec: { Name: "agent", Mode: { Global: {} }, TaskTemplate: { ContainerSpec } },
      Endpoint: { VirtualIPs: [{ NetworkID: "net", Addr: "10.0.0.6/24" }] },
    },
  ],
  tasks: [
    task("t1", "s1", { Slot: 1 }),
    task("t2", "s2", {
      Status: {
        State: "running",
        PortStatus: { Ports: [{ Protocol: "tcp", PublishedPort: 9000, PublishMode: "host" }] },
      },
    }),
  ],
};
