// The simulator must refuse what Juju refuses, and answer as Juju answers.
import { Charm } from "charmwire";
import { Harness, TestModel } from "charmwire/testing";
import { parseMetadata } from "../../../lib/juju/metadata.js";
import { readBundle } from "../../../devtools/simulator/local/bundle.js";
import { SimulatedModel } from "../../../devtools/simulator/simulated-model.js";
import { tempDir } from "../../support/clean-up.js";
import { deploy } from "../../support/local-model.js";
import { projectRoot } from "../../support/programs.js";
import { openHook, related } from "../../lib/juju/simulated.js";

test.each([
  ['rotate policy "often" not valid', [["secret-add", "--rotate=often", "key=a"]]],
  ['expire time or duration "7d" not valid', [["secret-add", "--expire=7d", "key=a"]]],
  ['negative expire duration "0s" not valid', [["secret-add", "--expire=0s", "key=a"]]],
  ['expire time or duration "2040-01-01T01:00Z" not valid', [["secret-add", "--expire=2040-01-01T01:00Z", "key=a"]]],
  ['secret owner "model" not valid', [["secret-add", "--owner=model", "key=a"]]],
  ["too large", [["secret-add", ...[..."abcdefgh"].map((key) => `key${key}=${"a".repeat(100_000)}`)]]],
  ["already exists", Array(2).fill(["secret-add", "--label=a", "key=a"])],
  ["--peek or --refresh", [["secret-get", "--label=a", "--peek", "--refresh"]]],
  ['secret URI "secret://a/b" not valid', [["secret-get", "secret://a/b"]]],
  ["relation not found", [["network-get", "-r", "99", "db"]]],
  ['unrecognized args: ["database"]', [["status-set", "blocked", "no", "database"]]],
  ['unrecognized args: ["443"]', [["open-port", "80", "443"]]],
  ["invalid port range", [["open-port", "90-80"]]],
  ["conflicts with 80-90/tcp", ["80-90", "85/udp", "85"].map((port) => ["open-port", port])],
  ["E2BIG", [["juju-log", "a".repeat(131_072)]]],
])("a hook tool says: %s", (reason, calls) => {
  const { tool } = openHook(related().juju, "server/0");
  const errors = calls.map(([name, ...args]) => tool(name, args).stderr);
  expect(errors).toEqual([...Array(calls.length - 1).fill(""), expect.stringContaining(reason)]);
});

test("a secret keeps its expiry, rotation and description", () => {
  const { model, tool } = openHook(related().juju, "server/0");
  const id = model.secrets.add({ key: "a" }, { expire: "2040-01-01T01:00:00+01:00", description: "A key" });
  model.secrets.set(id, { key: "b" }, { rotate: "daily" });
  expect(Object.values(JSON.parse(tool("secret-info-get", [id, "--format=json"]).stdout))).toMatchObject([
    { revision: 1, expiry: "2040-01-01T00:00:00Z", rotation: "daily", description: "A key" },
  ]);
});

test("an expiry with no zone, as Python writes a naive time, is in UTC", () => {
  const { model } = openHook(related().juju, "server/0");
  const id = model.secrets.add({ key: "a" }, { expire: "2040-01-01T01:00:00.917639" });
  expect(model.secrets.info({ id }).expiry).toBe("2040-01-01T01:00:00Z");
});

test("an owner labels a secret by reading it, and a follower does not", () => {
  const { juju } = related();
  const leader = openHook(juju, "server/0");
  const id = leader.model.secrets.add({ key: "a" });
  leader.commit();
  for (const unit of ["server/0", "server/1"]) openHook(juju, unit).model.secrets.get({ id, label: unit });
  const { secrets } = openHook(juju, "server/1").model;
  expect(["server/0", "server/1"].map((label) => secrets.get({ label }))).toEqual([{ key: "a" }, undefined]);
});

test("only the leader learns about the application's secrets", () => {
  const { juju } = related();
  const leader = openHook(juju, "server/0");
  leader.model.secrets.ensure("login", { key: "a" });
  leader.commit();
  const { model, tool } = openHook(juju, "server/1");
  expect(model.secrets.info({ label: "login" })).toBeUndefined();
  expect(tool("secret-ids", ["--format=json"]).stdout.trim()).toBe("[]");
  expect(() => model.secrets.ensure("login", { key: "a" })).toThrow("not the leader");
});

test("a hook makes one revision of a secret, which is counted from the next hook on", () => {
  const { juju } = related();
  const revisionsAfter = (...words) => {
    const { model, commit } = openHook(juju, "server/0");
    for (const key of words) model.secrets.ensure("login", { key });
    const seen = [model.secrets.info({ label: "login" }).revision, model.secrets.get({ label: "login" }).key];
    commit();
    return seen;
  };
  revisionsAfter("a", "b");
  expect(revisionsAfter("c", "d", "e")[0]).toBe(1);
  expect(revisionsAfter("e")).toEqual([2, "e"]);
});

test("a grant is for the relation's other side, and not for its application after one of its units", () => {
  const { model } = openHook(related().juju, "server/0");
  const id = model.secrets.add({ key: "a" });
  const grant = (unit) => model.secrets.grant(id, model.relations("db")[0], unit);
  expect(() => grant("server/1")).toThrow('in relation to application "client"');
  grant("client/0");
  expect(() => grant()).toThrow("unit level grants need to be revoked");
});

test("a reserved key is refused at any depth of an action's results", () => {
  const action = { params: {}, results: {}, logs: [] };
  const { tool } = openHook(related().juju, "server/0", { kind: "action", name: "backup", id: "1" }, { action });
  expect(tool("action-set", ["dump.stdout=a"]).stderr).toContain('reserved action key "stdout"');
});

test("juju-log keeps each level that Juju knows", () => {
  const levels = [];
  const { tool } = openHook(related().juju, "server/0", undefined, { log: (level) => levels.push(level) });
  for (const level of ["critical", "WARN", "loud"]) tool("juju-log", ["--log-level", level, "text"]);
  expect(levels).toEqual(["CRITICAL", "WARNING", "INFO"]);
});

test("goal-state lists related applications beside their units", () => {
  const { relations } = openHook(related().juju, "server/0").model.tools.goalState();
  expect(Object.keys(relations.db)).toEqual(["client", "client/0"]);
});

test("a unit's state over 2 MiB fails the commit", () => {
  const { model, commit } = openHook(related().juju, "server/0");
  for (let key = 0; key < 33; key++) model.state.set(`${key}`, "a".repeat(65_536));
  expect(commit).toThrow("unit state: max allowed total size");
});

test("an extra binding has an address, unless the unit has none", async () => {
  const harness = new Harness(Charm, { meta: { name: "a", "extra-bindings": { admin: null } } });
  const toolsWith = async (address) => (await harness.run("start", { address })).charm.model.tools;
  expect((await toolsWith("192.0.2.7")).networkGet("admin")["ingress-addresses"]).toEqual(["192.0.2.7"]);
  const without = await toolsWith(null);
  expect(() => without.networkGet("admin")).toThrow("no network config found");
});

test("in the local model, a commit that is refused fails the hook", async () => {
  const script = '#!/bin/sh\nfor n in $(seq 33); do state-set "k$n=$(printf %065536d 0)" || exit 0; done';
  const charm = tempDir({ "metadata.yaml": "name: a", dispatch: script });
  await expect(deploy({ applications: { a: { charm } } })).rejects.toThrow(/hook failed: "install"\n.*total size/);
});

describe("bases", () => {
  const requires = { host: { interface: "juju-info", scope: "container" } };
  const platforms = (...releases) => Object.fromEntries(releases.map((release) => [`ubuntu@${release}:amd64`, null]));

  test.each([
    [["24.04"], undefined, "db is on ubuntu@22.04, and sub supports only ubuntu@24.04"],
    [["24.04", "22.04"], "ubuntu@24.04", "db is on ubuntu@22.04, and sub is on ubuntu@24.04"],
    [["24.04"], "ubuntu@22.04", "does not support the base ubuntu@22.04"],
    [["24.04"], "jammy", "is not a base"],
    [["24.04", "22.04"], "ubuntu@22.04/stable", undefined],
    [["24.04", "22.04"], undefined, undefined],
    [[], undefined, undefined],
  ])("a subordinate for %j, deployed on %s, beside a principal on 22.04", (releases, base, fault) => {
    const relate = () => {
      const juju = new SimulatedModel();
      juju.deploy("db", parseMetadata({ name: "db", bases: [{ name: "ubuntu", channel: "22.04" }] }, "db"));
      const description = { name: "sub", subordinate: true, requires, platforms: platforms(...releases) };
      juju.deploy("sub", parseMetadata(description, "sub"), { base });
      juju.integrate("db", "sub");
      return juju.unit("sub/0").principal.name;
    };
    if (fault) expect(relate).toThrow(fault);
    else expect(relate()).toBe("db/0");
  });

  test.each(["22.04", "24.04", "26.04"])("the machine charm relates to a principal on %s", (release) => {
    const base = `ubuntu@${release}`;
    const model = new TestModel().deploy("db", Charm, { meta: { name: "db", base } });
    model.deploy("agent", Charm, { charmDir: projectRoot, base }).integrate("db", "agent:juju-info");
    expect(model.units("agent")).toEqual(["agent/0"]);
  });

  test("the local model reads them from a bundle and from a built charm", async () => {
    const applications = {
      db: { charm: tempDir({ "metadata.yaml": "name: db", dispatch: "#!/bin/sh" }) },
      agent: { charm: `${projectRoot}/dist/charms/agent`, base: "ubuntu@26.04" },
    };
    const bundle = { "default-base": "ubuntu@22.04", applications, relations: [["db", "agent"]] };
    const file = `${tempDir({ "bundle.yaml": JSON.stringify(bundle) })}/bundle.yaml`;
    await expect(deploy(readBundle(file))).rejects.toThrow("db is on ubuntu@22.04, and agent is on ubuntu@26.04");
    applications.agent.base = "ubuntu@20.04";
    await expect(deploy(bundle)).rejects.toThrow("only ubuntu@24.04, ubuntu@22.04, ubuntu@26.04");
  });
});
