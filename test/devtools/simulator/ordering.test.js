import { parseMetadata } from "../../../lib/juju/metadata.js";
import { SimulatedModel } from "../../../devtools/simulator/simulated-model.js";
import { client, drain, openHook, related, server } from "../../lib/juju/simulated.js";

const subordinate = parseMetadata(
  { name: "agent", subordinate: true, requires: { host: { interface: "juju-info", scope: "container" } } },
  "agent",
);

function write(juju, unit, endpoint, bag, values) {
  const { model, commit } = openHook(juju, unit);
  model.relations(endpoint)[0][bag].update(values);
  commit();
}

test("set-up runs in Juju's order", () => {
  const juju = new SimulatedModel();
  juju.deploy("server", server);
  juju.deploy("client", client);
  juju.integrate("client:db", "server");
  expect(drain(juju)["client/0"]).toEqual([
    ...["install", "db-relation-created", "leader-elected", "config-changed", "start"],
    ...["db-relation-joined server/0", "db-relation-changed server/0"],
  ]);
});

test("teardown runs in Juju's order, and leadership moves on", () => {
  const { juju } = related();
  juju.removeUnit("server/0");
  const ran = drain(juju);
  expect(ran["server/0"]).toEqual([
    ...["db-relation-departed client/0", "db-relation-broken", "cluster-relation-departed server/1"],
    ...["stop", "remove"],
  ]);
  expect(ran["server/1"]).toEqual(["cluster-relation-departed server/0", "leader-elected"]);
  expect(ran["client/0"]).toEqual(["db-relation-departed server/0"]);
});

test("only a real change is heard, and only by the other side", () => {
  const { juju } = related();
  write(juju, "server/1", "db", "ownUnit", { a: "1" });
  expect(drain(juju)).toEqual({ "client/0": ["db-relation-changed server/1"] });
  write(juju, "server/1", "db", "ownUnit", { a: "1" });
  expect(drain(juju)).toEqual({});
});

test("the leader hears its own write to the peer application bag", () => {
  const { juju } = related();
  write(juju, "server/0", "cluster", "ownApp", { a: "1" });
  expect(drain(juju)).toEqual({ "server/0": ["cluster-relation-changed"], "server/1": ["cluster-relation-changed"] });
});

test("a remote unit's bag stays as first read until its changed hook", () => {
  const { juju } = related();
  const read = () => openHook(juju, "client/0").model.relations("db")[0].remoteUnits[0].data.a;
  expect(read()).toBeUndefined();
  write(juju, "server/0", "db", "ownUnit", { a: "1" });
  expect(read()).toBeUndefined();
  drain(juju);
  expect(read()).toBe("1");
});

test("a subordinate comes and goes with its principal, and sees no other", () => {
  const juju = new SimulatedModel();
  juju.deploy("client", client, { units: 2 });
  juju.deploy("agent", subordinate);
  juju.integrate("client", "agent");
  const ran = drain(juju);
  expect(ran["agent/1"].filter((hook) => hook.includes("joined"))).toEqual(["host-relation-joined client/1"]);
  expect(ran["client/1"]).toEqual(["install", "config-changed", "start"]);
  juju.removeUnit("client/1");
  drain(juju);
  expect(juju.units.map(({ name }) => name)).toEqual(["client/0", "agent/0"]);
  juju.removeRelation("agent", "client");
  drain(juju);
  expect([juju.units.map(({ name }) => name), juju.relations.size]).toEqual([["client/0"], 0]);
});

test.each([
  ["relation-get -r 1 --app - server", 1, "permission denied"],
  ["relation-get -r 1 - server/0", 1, "permission denied"],
  ["relation-get -r 1 - client", 2, 'expected unit name, got application name "client"'],
  ["relation-get -r 1 - client/9", 1, "settings not found"],
  ["relation-list -r 7", 2, 'invalid value "7" for option -r: relation not found'],
  ["relation-set -r 1 --app a=1", 1, "cannot write relation settings"],
  ["status-set --application=true active", 1, "this unit is not the leader"],
  ["status-set error", 2, 'invalid status "error"'],
  ["network-get nothing", 1, 'no network config found for binding "nothing"'],
  ["action-get", 1, "not running an action"],
])("a follower's `%s` exits %i", (command, code, reason) => {
  const [name, ...args] = command.split(" ");
  const result = openHook(related().juju, "server/1").tool(name, args);
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(reason) });
});

test.each([
  [(juju) => juju.integrate("server", "client"), "already exists"],
  [(juju) => juju.integrate("server:nope", "client"), 'has no "nope" endpoint'],
  [(juju) => juju.integrate("server:cluster", "client"), "no relation found"],
  [(juju) => juju.configure("server", { port: "many" }), 'option "port" expected int, got "many"'],
  [(juju) => juju.configure("server", { colour: "red" }), 'has no option "colour"'],
])("an operator's mistake is refused: %#", (mistake, message) => {
  expect(() => mistake(related().juju)).toThrow(message);
});
