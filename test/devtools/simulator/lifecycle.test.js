import { existsSync, writeFileSync } from "node:fs";
import { Harness, TestModel } from "../../../devtools/simulator/testing.js";
import { Charm } from "../../../lib/index.js";
import { hookName } from "../../../lib/juju/events.js";
import { afterTest } from "../../support/clean-up.js";

/** A charm that records its hooks, and in each runs the handler of that name. */
function recorder(handlers = {}) {
  const hooks = [];
  class Recorder extends Charm {
    constructor(model) {
      super(model);
      this.on(model.event.kind, (event) => {
        hooks.push(hookName(event));
        return handlers[hookName(event)]?.(model, event);
      });
    }
  }
  return { Recorder, take: () => hooks.splice(0) };
}

function newModel(identity) {
  const model = new TestModel(identity);
  afterTest(() => model.removeFiles());
  return model;
}

describe("storage", () => {
  const storage = { data: { type: "filesystem", multiple: { range: "1-2" } } };

  test("is attached before install on a machine, can be added to, and is detached before stop", async () => {
    const { Recorder, take } = recorder({ start: ({ tools }) => tools.storageAdd("data") });
    const model = await newModel()
      .deploy("a", Recorder, { meta: { name: "a", storage } })
      .settle();
    const attached = "data-storage-attached";
    expect(take()).toEqual([attached, "install", "leader-elected", "config-changed", "start", attached]);
    const { tools } = model.charm("a/0").model;
    expect(tools.storageList("data")).toEqual(["data/0", "data/1"]);
    expect(() => tools.storageAdd("data")).toThrow("at most 2");
    await model.removeApplication("a").settle();
    expect(take()).toEqual(["data-storage-detaching", "data-storage-detaching", "stop", "remove"]);
  });

  test("outlives a pod", async () => {
    const { Recorder } = recorder({
      "data-storage-attached": (_, { location }) => writeFileSync(`${location}/kept`, ""),
    });
    const model = await newModel()
      .deploy("a", Recorder, { meta: { name: "a", storage, containers: { app: {} } } })
      .settle();
    await model.replacePod("a/0").settle();
    expect(existsSync(`${model.charm("a/0").model.storage("data")[0].location}/kept`)).toBe(true);
  });
});

describe("secrets", () => {
  const meta = { name: "a", config: { options: { login: { type: "secret" } } } };

  test("rotate and expire as the clock moves, and not before", async () => {
    const { Recorder, take } = recorder({
      install: ({ secrets }) => secrets.add({ word: "one" }, { label: "own", rotate: "daily", expire: "30h" }),
      "secret-expired": ({ secrets }, { secretId }) => secrets.remove(secretId),
    });
    const model = await newModel().deploy("a", Recorder, { meta }).settle();
    take();
    const hooksAfter = async (duration) => (await model.passTime(duration).settle()) && take();
    expect(await hooksAfter("23h")).toEqual([]);
    expect(await hooksAfter("2h")).toEqual(["secret-rotate"]);
    expect(await hooksAfter("6h")).toEqual(["secret-expired"]);
    expect(await hooksAfter("100h")).toEqual([]);
  });

  test("are found by label, and revised by ensure only when their content differs", async () => {
    const { secrets } = (await new Harness(Charm, { meta }).run("install", { leader: true })).charm.model;
    expect(secrets.info({ label: "login" })).toBeUndefined();
    const ids = ["one", "one", "two"].map((word) => secrets.ensure("login", { word }, { rotate: "daily" }));
    expect(new Set(ids).size).toBe(1);
    expect(secrets.info({ label: "login" })).toMatchObject({ id: ids[0], revision: 1, rotation: "daily" });
    expect(secrets.get({ id: ids[0], revision: "refresh" })).toEqual({ word: "two" });
  });

  test("keep their content when an old revision is removed", async () => {
    const { Recorder } = recorder({ "secret-remove": ({ secrets }, it) => secrets.remove(it.secretId, it.revision) });
    const secret = { id: "secret:abc", content: { word: "new" } };
    const event = { kind: "secret-remove", secretId: secret.id, revision: 1 };
    const out = await new Harness(Recorder, { meta }).run(event, { leader: true, secrets: [secret] });
    expect(out.secrets).toMatchObject([{ ...secret, revision: 2 }]);
  });

  test("of a user can be read once granted, and announce a change", async () => {
    const { Recorder, take } = recorder({
      "config-changed": ({ secrets, config }) => secrets.get({ id: config.login }),
    });
    const model = newModel();
    const id = model.addSecret("login", { word: "one" });
    model.deploy("a", Recorder, { meta, config: { login: id } });
    const read = () => model.charm("a/0").model.secrets.get({ id, revision: "peek" });
    expect(read()).toBeUndefined();
    await model.grantSecret("login", "a").settle();
    take();
    await model.updateSecret("login", { word: "two" }).settle();
    expect([take(), read()]).toEqual([["secret-changed"], { word: "two" }]);
  });
});

test("a check's failure and recovery, and a notice, each fire their hook", async () => {
  const checks = { up: { override: "replace", tcp: { port: 80 } } };
  const { Recorder, take } = recorder({ "app-pebble-ready": (it) => it.container("app").addLayer("a", { checks }) });
  const model = await newModel()
    .deploy("a", Recorder, { meta: { name: "a", containers: { app: {} } } })
    .settle();
  take();
  model.setCheck("a/0", "app", "up", "down").setCheck("a/0", "app", "up", "down").setCheck("a/0", "app", "up", "up");
  await model.notify("a/0", "app", "example.com/done").settle();
  expect(take()).toEqual(["app-pebble-check-failed", "app-pebble-check-recovered", "app-pebble-custom-notice"]);
});

test("a unit in error gets a new charm only when forced, or can skip its hook", async () => {
  const broken = recorder({ install: () => Promise.reject(new Error("boom")) });
  const fixed = recorder();
  const source = { meta: { name: "a" } };
  const model = newModel().deploy("a", broken.Recorder, source);
  await expect(model.settle()).rejects.toThrow("boom");
  await expect(model.upgrade("a", fixed.Recorder, source).settle()).rejects.toThrow("boom");
  await model.upgrade("a", fixed.Recorder, { ...source, forceUnits: true }).settle();
  expect(fixed.take()[0]).toBe("install");

  await expect(model.deploy("b", broken.Recorder, source).settle()).rejects.toThrow("boom");
  await model.resolved("b/0", { retry: false }).settle();
  expect(broken.take().slice(-3)).toEqual(["leader-elected", "config-changed", "start"]);
});

test("planned units, trust and reboots are part of the harness's state", async () => {
  const { Recorder } = recorder({ install: ({ tools }) => tools.reboot() });
  const harness = new Harness(Recorder, { meta: { name: "a" } });
  const { charm, reboot } = await harness.run("install", { plannedUnits: 3, trusted: true });
  expect([charm.model.plannedUnits(), charm.model.tools.credentialGet().name, reboot]).toEqual([
    3,
    "local",
    "after-hook",
  ]);
  const untrusted = await harness.run("start");
  expect(() => untrusted.charm.model.tools.credentialGet()).toThrow("permission denied");
});

test("an offer carries bags and granted secrets to another model", async () => {
  const db = recorder({
    "db-relation-created": (model) => {
      const [relation] = model.relations("db");
      const id = model.secrets.add({ word: "shared" });
      model.secrets.grant(id, relation);
      relation.ownApp.update({ id });
    },
  });
  const provider = newModel({ name: "data" }).deploy("db", db.Recorder, {
    meta: { name: "db", provides: { db: "sql" } },
  });
  const consumer = newModel().deploy("web", Charm, { meta: { name: "web", requires: { db: "sql" } } });
  await consumer.consume(provider.offer("db:db"), "db", "store").integrate("web", "store").settle();
  const [{ remoteApp, remoteAppData }] = consumer.state("web/0").relations;
  expect([remoteApp, consumer.charm("web/0").model.secrets.get(remoteAppData)]).toEqual(["store", { word: "shared" }]);
  expect(provider.state("db/0").relations[0].remoteApp).toMatch(/^remote-[0-9a-f]{32}$/);

  await consumer.removeRelation("web", "store").settle();
  expect([db.take().at(-1), provider.state("db/0").relations]).toEqual(["db-relation-broken", []]);
});
