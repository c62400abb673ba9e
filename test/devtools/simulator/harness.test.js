import { Charm, SupervisedProcess } from "charmwire";
import { databag, Endpoint, json, MetricsEndpointConsumer, MetricsEndpointProvider, Type } from "charmwire/relations";
import { Harness, TestModel } from "charmwire/testing";
import { CacheProvider, CacheRequirer } from "../../../examples/new-interface.js";

const meta = {
  name: "shop",
  containers: { web: {} },
  requires: { db: { interface: "db", limit: 1 } },
  peers: { peers: "peers" },
  config: { options: { port: { type: "int", default: 80 } } },
  actions: { greet: { params: { who: { type: "string", default: "you" } }, additionalProperties: false } },
};

class Shop extends Charm {
  constructor(model) {
    super(model);
    this.onAction("greet", (action) => action.setResults({ text: `hello ${action.params.who}` }));
  }

  async reconcile() {
    const { model } = this;
    const web = model.container("web");
    if (!(await web.canConnect())) return this.status.add("waiting", "no Pebble");
    await web.push("/etc/port", `${model.config.port}`);
    await web.addLayer("web", { services: { web: { override: "replace", command: "web", startup: "enabled" } } });
    await web.replan();
    await new SupervisedProcess(model, "helper").ensure({ program: "helper" });
    model.setPorts(model.config.port);
    model.state.set("hooks", `${Number(model.state.get("hooks") ?? 0) + 1}`);
    for (const { ownApp } of model.relations("db"))
      ownApp?.update({ password: model.secrets.get({ label: "db" }).word });
  }
}

describe("Harness", () => {
  const harness = new Harness(Shop, { meta });

  test("state in, one event, state out, which can go in again", async () => {
    const secrets = [{ id: "secret:abc", label: "db", content: { word: "sesame" } }];
    const state = { leader: true, config: { port: 8080 }, relations: [{ endpoint: "db" }], secrets };
    const before = structuredClone(state);
    const out = await harness.run("update-status", await harness.run("config-changed", state));
    expect(state).toEqual(before);
    expect(out).toMatchObject({
      status: { name: "active" },
      ports: ["8080/tcp"],
      unitState: { hooks: "2" },
      processes: { helper: { program: "helper" } },
      relations: [{ localAppData: { password: "sesame" } }],
      containers: { web: { services: { web: "active" }, files: { "/etc/port": Buffer.from("8080") } } },
    });
  });

  test("a container can be out of reach", async () => {
    const { status } = await harness.run("start", { containers: { web: { canConnect: false } } });
    expect(status).toEqual({ name: "waiting", message: "no Pebble" });
  });

  test("an action gets its defaults, and its parameters are checked", async () => {
    expect((await harness.run({ kind: "action", name: "greet" })).action.results).toEqual({ text: "hello you" });
    await expect(harness.run({ kind: "action", name: "greet", params: { x: 1 } })).rejects.toThrow(/unknown key "x"/);
  });

  const db = (rest) => ({ relations: [{ endpoint: "db", remoteUnits: { "pg/0": {} }, ...rest }] });
  test.each([
    ['no endpoint "cache"', "start", { relations: [{ endpoint: "cache" }] }],
    ["at most 1 relation", "start", { relations: [{ endpoint: "db" }, { endpoint: "db" }] }],
    ["two relations have the id 0", "start", { relations: [{ endpoint: "db" }, { endpoint: "peers", id: 0 }] }],
    ['"pg/0" is not a unit of my', "start", db({ remoteApp: "my" })],
    ["its own peer", "start", { relations: [{ endpoint: "peers", remoteUnits: { "shop/0": {} } }] }],
    ["only text", "start", db({ remoteAppData: { port: 5432 } })],
    ['no "db" among its containers', "start", { containers: { db: {} } }],
    ["expected int", "start", { config: { port: "many" } }],
    ["not a subordinate", "start", { principal: "pg/0" }],
    ["only the leader", "leader-elected", {}],
    ["is not an event", "instal", {}],
    ["no relation 9", { kind: "relation-changed", relation: 9 }, db()],
    ["not among the remote units", { kind: "relation-joined", unit: "pg/1" }, db()],
    ["has departed, yet", { kind: "relation-departed", unit: "pg/0" }, db()],
    ["depart before", { kind: "relation-broken" }, db()],
    ["never broken", { kind: "relation-broken" }, { relations: [{ endpoint: "peers" }] }],
    ['no container "db"', { kind: "pebble-ready", container: "db" }, {}],
  ])("refuses: %s", (reason, event, state) => expect(harness.run(event, state)).rejects.toThrow(reason));

  test.each([
    ['has no endpoint "metrics-endpoint" (it has: db, peers)', meta],
    ["has interface http, not prometheus_scrape", { name: "a", provides: { "metrics-endpoint": "http" } }],
    ['declared under "requires", not', { name: "a", requires: { "metrics-endpoint": "prometheus_scrape" } }],
  ])("a relation class names the cause: %s", async (reason, wrong) => {
    class Metered extends Charm {
      metrics = new MetricsEndpointProvider(this);
    }
    await expect(new Harness(Metered, { meta: wrong }).run("install")).rejects.toThrow(reason);
  });
});

describe("TestModel", () => {
  const recorder = (heard) =>
    class extends Charm {
      reconcile() {
        heard.push(this.model.event.kind);
      }
    };

  test("a new pod has a new address and empty containers, and gets no install", async () => {
    const model = await new TestModel().deploy("shop", Shop, { meta }).settle();
    const before = model.state("shop/0");
    const heard = [];
    await model.upgrade("shop", recorder(heard), { meta }).settle();
    expect(heard).toEqual(["upgrade-charm", "config-changed", "start", "pebble-ready"]);
    expect(model.state("shop/0")).toMatchObject({ unitState: before.unitState });
    expect(model.state("shop/0").containers.web.layers).toEqual({});
    expect(model.state("shop/0").address).not.toBe(before.address);
    expect(() => model.upgrade("shop", Shop, { meta: { name: "shop" } })).toThrow(/would break relation/);
  });

  test("across models a consumer has an alias, and its topology still comes through", async () => {
    class Scraped extends Charm {
      metrics = new MetricsEndpointProvider(this);
    }
    class Scraper extends Charm {
      metrics = new MetricsEndpointConsumer(this);
    }
    const endpoint = { "metrics-endpoint": "prometheus_scrape" };
    const model = await new TestModel()
      .deploy("prom", Scraper, { meta: { name: "prom", requires: endpoint } })
      .deploy("web", Scraped, { meta: { name: "web", provides: endpoint }, model: { name: "far" } })
      .integrate("web", "prom")
      .settle();
    expect(Object.keys(model.state("prom/0").relations[0].remoteUnits)[0]).toMatch(/^remote-[0-9a-f]{32}\/0$/);
    expect(model.state("web/0").relations[0].remoteApp).toBe("prom");
    const [{ static_configs }] = model.charm("prom/0").metrics.jobs();
    expect(static_configs[0].labels).toMatchObject({ juju_model: "far", juju_unit: "web/0" });
  });

  test("charms that wake each other for ever are stopped, with the key at fault", async () => {
    const bag = databag({ count: json(Type.Number()) });
    class Counter extends Endpoint {
      reconcile() {
        const highest = Math.max(0, ...this.readUnits(bag).map(({ count = 0 }) => count));
        for (const { ownUnit } of this.relations) bag.write(ownUnit, { count: highest + 1 });
      }
    }
    class Rival extends Charm {
      counter = new Counter(this, "peers", "peers", "peers");
    }
    await expect(new TestModel().deploy("shop", Rival, { meta, units: 2 }).settle()).rejects.toThrow(
      /never settles: shop\/\d keeps changing "count" in shop:peers/,
    );
  });

  test("an interface of the author's own works as ours do", async () => {
    const using = (Part) =>
      class extends Charm {
        cache = new Part(this);
      };
    const model = await new TestModel()
      .deploy("redis", using(CacheProvider), { meta: { name: "redis", provides: { cache: "cache" } } })
      .deploy("web", using(CacheRequirer), { meta: { name: "web", requires: { cache: "cache" } } })
      .integrate("web", "redis")
      .settle();
    expect(model.charm("web/0").cache.servers).toEqual([{ host: model.state("redis/0").address, port: 6379 }]);
  });

  test("a hook that fails is named", async () => {
    const model = new TestModel().deploy("shop", Shop, { meta: { ...meta, containers: {} } });
    await expect(model.settle()).rejects.toThrow('shop/0: hook "install" failed: charm shop has no container "web"');
  });
});
