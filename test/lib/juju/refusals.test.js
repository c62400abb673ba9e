// Juju's real answers. The words are those of its source, in versions 3.6 and 4.0.
import { Charm } from "charmwire";
import { Harness } from "charmwire/testing";
import { dispatch } from "../../../lib/juju/dispatch.js";
import { parseEnvironment } from "../../../lib/juju/environment.js";
import { HookTools } from "../../../lib/juju/hook-tools.js";
import { Model } from "../../../lib/juju/model.js";
import { hookVariables } from "../../../devtools/simulator/hook-variables.js";
import { openHook, related } from "./simulated.js";

/** The leading server's model, in which one tool fails. */
function modelWhere(failing, reason) {
  const { model, tool } = openHook(related().juju, "server/0");
  const runner = (name, ...rest) => (name === failing ? { code: 1, stderr: `ERROR ${reason}\n` } : tool(name, ...rest));
  return new Model(model.environment, model.meta, new HookTools(runner));
}

test.each([
  "getting relation unit: relation unit not found",
  "unit not in relation",
  "unit not found",
  "application not found",
  'application "remote-0f" not found',
  'saas application "client" not found',
  'cannot read settings for unit "client/0" in relation "client:db server:db": unit "client/0": settings not found',
])("the bag of one who has gone reads as empty: %s", (reason) => {
  const [{ remoteUnits, remoteApp }] = modelWhere("relation-get", reason).relations("db");
  expect([remoteUnits[0].data, remoteApp.data]).toEqual([{}, {}]);
});

test("a bag that cannot be read for a passing reason fails the hook, and is not taken for empty", () => {
  const [{ remoteApp }] = modelWhere("relation-get", "connection is shut down").relations("db");
  expect(() => remoteApp.data).toThrow("connection is shut down");
});

test.each([
  'no network config found for binding "db"',
  "no private address(es)",
  'unable to obtain preferred private address for machine "0": not provisioned',
  "relation 2 not found",
])("a unit with no address publishes its host name: %s", (reason) => {
  const model = modelWhere("network-get", reason);
  expect(model.network("db")).toEqual({ egressSubnets: [] });
  expect(model.addressFor(model.relations("db")[0])).toBe(model.fqdn);
});

test("a binding that the charm does not have is still an error", () => {
  expect(() => openHook(related().juju, "server/0").model.network("bd")).toThrow('binding "bd"');
});

test("a leader whose lease runs out leaves the application's bag and status to the next", async () => {
  const writer = modelWhere("relation-set", "cannot write relation settings");
  writer.relations("db")[0].ownApp.update({ a: "1" });
  expect(() => writer.flush()).not.toThrow();

  const { model, tool } = openHook(related().juju, "server/0");
  const runner = (name, args) =>
    args.includes("--application=true") ? { code: 1, stderr: "ERROR this unit is not the leader" } : tool(name, args);
  const charm = new Charm(new Model(model.environment, model.meta, new HookTools(runner)));
  charm.appStatus.add("active");
  await expect(dispatch(charm)).resolves.toBeUndefined();
});

test("a secret of a relation that has vanished is neither granted nor read", () => {
  const model = modelWhere("secret-grant", 'invalid value "1" for option --relation: relation not found');
  expect(() => model.secrets.grant("secret:a", model.relations("db")[0])).not.toThrow();
  const reader = modelWhere("secret-get", '"server/0" is not allowed to read this secret');
  expect(reader.secrets.get({ id: "secret:a" })).toBeUndefined();
});

test.each([
  ["data-storage-attached", { kind: "storage-attached", storage: "data", storageId: "" }],
  ["db-relation-broken", { kind: "other", name: "db-relation-broken" }],
])("%s runs without its variables", (hook, event) => {
  const { juju } = related();
  const variables = hookVariables(juju, juju.unit("server/0"), { kind: "start" }, "/");
  expect(parseEnvironment({ ...variables, JUJU_DISPATCH_PATH: `hooks/${hook}` }).event).toEqual(event);
});

describe("a bag over 16 MiB", () => {
  // Half as many characters as bytes.
  const half = "é".repeat(4.25 * 2 ** 20);

  test("is taken by the tool, and fails the commit with all else that the hook wrote", () => {
    const { juju, relation } = related();
    const { model, commit } = openHook(juju, "server/0");
    model.state.set("kept", "1");
    model.tools.relationSet(relation.id, "server", { a: half, b: half });
    expect(commit).toThrow("max allowed total size");
    expect([relation.bag("server").data, juju.unit("server/0").state]).toEqual([{}, {}]);
  });

  test("is not written, counting what it holds already, and costs no other bag", () => {
    const { juju, relation } = related();
    relation.bag("server").replace({ a: half });
    const logs = [];
    const { model, commit } = openHook(juju, "server/0", undefined, { log: (...record) => logs.push(record) });
    const [{ ownApp, ownUnit }] = model.relations("db");
    ownApp.update({ b: half });
    ownUnit.update({ small: "1" });
    commit();
    expect(Object.keys(relation.bag("server").data)).toEqual(["a"]);
    expect(relation.bag("server/0").data.small).toBe("1");
    expect(logs).toEqual([["ERROR", expect.stringContaining("too large for Juju")]]);
  });
});

describe("an action", () => {
  class Worker extends Charm {
    reconciled = false;
    constructor(model) {
      super(model);
      this.status.add("active", "from the constructor");
      this.onAction("quiet", () => {});
      this.onAction("pause", () => {
        this.status.add("maintenance", "paused");
        this.appStatus.add("waiting", "a unit is paused");
      });
      this.onAction("repair", () => {}, { reconcile: true });
    }
    reconcile() {
      this.reconciled = true;
    }
  }
  const harness = new Harness(Worker, { meta: { name: "w", actions: { quiet: {}, pause: {}, repair: {} } } });

  test.each([
    ["quiet", "active", "before", false],
    ["pause", "active", "paused", false],
    ["pause", "blocked", "before", false],
    ["repair", "blocked", "from the constructor", true],
  ])("%s on a unit that is %s leaves the status %s", async (name, before, message, reconciled) => {
    const { status, charm } = await harness.run(
      { kind: "action", name },
      { status: { name: before, message: "before" } },
    );
    expect([status.message, charm.reconciled]).toEqual([message, reconciled]);
  });

  test.each([
    [true, { name: "waiting", message: "a unit is paused" }],
    [false, undefined],
  ])("sets the application's status only on the leader: %s", async (leader, expected) => {
    expect((await harness.run({ kind: "action", name: "pause" }, { leader })).appStatus).toEqual(expected);
  });
});
