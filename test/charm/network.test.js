import { Charm } from "charmwire";
import { Harness, TestModel } from "charmwire/testing";
import { acceptedConfig } from "../../charm/config/validate.js";
import { afterTest } from "../support/clean-up.js";
import { charmWith } from "../support/interfaces.js";
import { projectRoot } from "../support/programs.js";
import { machineCharm, runKubernetes, runMachine } from "./support.js";

const receivers = [{ protocol: { name: "otlp_http", type: "http" }, url: "http://tempo:4318" }];
const backends = [
  { endpoint: "logging-consumer", remoteUnits: { "loki/0": { endpoint: '{"url": "http://loki/push"}' } } },
  { endpoint: "tracing", remoteAppData: { receivers: JSON.stringify(receivers) } },
];
const senders = [{ endpoint: "logging-provider" }, { endpoint: "tracing-provider" }];
const behindNat = { leader: true, address: "10.0.0.5", ingressAddress: "203.0.113.9" };
const related = { ...behindNat, relations: [...senders, ...backends] };

test("on Kubernetes the listeners take every interface, whatever address Juju remembers", async () => {
  const { charm, relations } = await runKubernetes(related);
  const config = acceptedConfig(projectRoot, charm.sections, (problem) => expect(problem).toBeUndefined());
  for (const part of [/listen_address += ""/, /endpoint = ":4317"/, /endpoint = ":4318"/]) expect(config).toMatch(part);
  expect(relations[0].localUnitData.endpoint).toContain("http://charmwire-agent-k8s-0.test:3500/");
});

test("a machine listens on its bind address, and publishes its ingress address", async () => {
  const { charm, relations } = await runMachine(related);
  expect([charm.plan.logs.push.address, charm.plan.receiver.addresses.otlp_grpc]).toEqual([
    "10.0.0.5",
    "10.0.0.5:4317",
  ]);
  expect(relations[0].localUnitData.endpoint).toContain("http://203.0.113.9:3500/");
  expect(relations[1].localAppData.receivers).toContain("http://203.0.113.9:4318");
});

test("a machine with no address listens on every interface, and publishes its name", async () => {
  const { charm, relations, status } = await runMachine({ ...related, address: null, ingressAddress: undefined });
  expect([status.name, charm.plan.logs.push.address]).toEqual(["active", ""]);
  expect(relations[0].localUnitData.endpoint).toContain("http://charmwire-agent-0.test:3500/");
});

test.each([
  ["MetricsEndpointProvider", "a machine", {}, "203.0.113.9"],
  ["MetricsEndpointProvider", "Kubernetes", { containers: { app: {} } }, "10.0.0.5"],
  ["ParcaStoreEndpointProvider", "a machine", {}, "203.0.113.9"],
])("%s on %s publishes the address at which its unit is reached", async (name, _, more, address) => {
  const [charmClass, { meta }] = charmWith(name);
  const harness = new Harness(charmClass, { meta: { ...meta, ...more } });
  const { relations } = await harness.run("start", {
    ...behindNat,
    relations: [{ endpoint: Object.keys(meta.provides)[0] }],
  });
  const [{ localUnitData, localAppData }] = relations;
  expect(localUnitData.prometheus_scrape_unit_address ?? localAppData["remote-store-address"]).toContain(address);
});

test.each([
  ["a machine", runMachine],
  ["Kubernetes", runKubernetes],
])("on %s, ports are open while they are related, and an operator's stay open", async (_, run) => {
  const idle = await run({ relations: backends, ports: ["514/udp"] });
  expect(idle.ports).toEqual(["514/udp"]);
  const serving = await run({ ...idle, relations: related.relations });
  expect(serving.ports).toEqual(["3500/tcp", "4317/tcp", "4318/tcp", "514/udp"]);
  expect((await run({ ...serving, relations: [senders[0], ...backends] })).ports).toEqual(["3500/tcp", "514/udp"]);
  expect((await run({ ...serving, relations: backends })).ports).toEqual(["514/udp"]);
});

test("a port that the principal has opened blocks the unit, and fails no hook", async () => {
  class Principal extends Charm {
    reconcile() {
      this.model.setPorts("3000-4000");
    }
  }
  const meta = { name: "web", requires: { logging: "loki_push_api" } };
  const model = new TestModel().deploy("web", Principal, { meta }).deploy("agent", ...machineCharm);
  afterTest(() => model.removeFiles());
  model.deploy("loki", ...charmWith("LokiPushApiProvider")).integrate("agent", "loki");
  await model.integrate("web", "agent:juju-info").integrate("web", "agent:logging-provider").settle();
  expect(model.state("agent/0").status).toEqual({
    name: "blocked",
    message: expect.stringContaining('conflicts with 3000-4000/tcp (unit "web/0")'),
  });
});
