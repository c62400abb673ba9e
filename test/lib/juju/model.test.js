import fc from "fast-check";
import { parse } from "yaml";
import { parseEnvironment } from "../../../lib/juju/environment.js";
import { HookTools } from "../../../lib/juju/hook-tools.js";
import { readMetadata } from "../../../lib/juju/metadata.js";
import { Model } from "../../../lib/juju/model.js";
import { hookVariables } from "../../../devtools/simulator/hook-variables.js";
import { tempDir } from "../../support/clean-up.js";
import { holds } from "../../support/property.js";
import { drain, openHook, related } from "./simulated.js";

describe("the environment", () => {
  test.each([
    { kind: "install" },
    { kind: "relation-changed", endpoint: "my-db", relationId: 0, remoteApp: "pg" },
    { kind: "relation-departed", endpoint: "db", relationId: 7, remoteUnit: "pg/1", departingUnit: "server/0" },
    { kind: "pebble-custom-notice", container: "web-app", notice: { id: "1", type: "custom", key: "a.b/c" } },
    { kind: "pebble-check-failed", container: "web", check: "alive" },
    { kind: "secret-expired", secretId: "secret:abc", label: "token", revision: 2 },
    { kind: "storage-attached", storage: "data", storageId: "data/0", location: "/srv" },
    { kind: "action", name: "backup", id: "4" },
    { kind: "other", name: "pre-series-upgrade" },
  ])("gives back the event $kind, with empty variables as absent", (event) => {
    const { juju } = related();
    expect(parseEnvironment(hookVariables(juju, juju.unit("server/0"), event, "/")).event).toEqual(event);
  });

  test("outside a hook names what is missing", () => {
    expect(() => parseEnvironment({})).toThrow("JUJU_DISPATCH_PATH is not set");
  });
});

describe("databags", () => {
  test("are read once, and written in one call only when they change", () => {
    const { juju } = related();
    for (const writes of [1, 0]) {
      const { model, calls, commit } = openHook(juju, "server/0");
      const [{ ownUnit }] = model.relations("db");
      ownUnit.update({ a: "1" });
      ownUnit.update({ b: "2", absent: undefined });
      expect(ownUnit.data).toMatchObject({ a: "1", b: "2" });
      commit();
      expect(calls.filter((name) => name === "relation-get")).toHaveLength(1);
      expect(calls.filter((name) => name === "relation-set")).toHaveLength(writes);
    }
  });

  test("of the application are the leader's alone, except among peers", () => {
    const { juju } = related();
    const leader = openHook(juju, "server/0");
    leader.model.relations("cluster")[0].ownApp.update({ primary: "server/0" });
    leader.commit();
    const { model } = openHook(juju, "server/1");
    expect(model.relations("db")[0].ownApp).toBeUndefined();
    expect(model.relations("cluster")[0].remoteApp.data).toEqual({ primary: "server/0" });
  });

  test("carry any text through a YAML parser as strict as Juju's", () => {
    const awkward = fc.constantFrom(
      "\u007f",
      "\u0085",
      "\u2028",
      "\ufffe",
      "😀",
      "\ud800",
      "\\ud800",
      "\n",
      '"',
      "é",
      "\0",
    );
    holds(
      fc.property(fc.string({ unit: awkward, minLength: 1 }), (text) => {
        let sent;
        const tools = new HookTools((_tool, _args, stdin) => {
          sent = stdin;
          return { code: 0 };
        });
        tools.relationSet(1, "a/0", { text });
        expect(sent).not.toMatch(/[\u007f-\u009f\u2028\u2029\ufffe\uffff]/);
        expect(sent.replaceAll("\\\\", "")).not.toMatch(/\\ud[89a-f]/);
        expect(parse(sent).text).toBe(text.toWellFormed());
      }),
    );
  });

  test.each(["permission denied", 'invalid value "7" for option -r: relation not found'])(
    "of a vanished relation read as empty: %s",
    (reason) => {
      const { model: real } = openHook(related().juju, "client/0");
      const runner = (tool) =>
        tool === "relation-ids" ? { code: 0, stdout: '["db:7"]' } : { code: 1, stderr: `ERROR ${reason}\n` };
      const model = new Model(real.environment, real.meta, new HookTools(runner));
      const [relation] = model.relations("db");
      relation.ownUnit.update({ a: "1" });
      model.flush();
      expect([relation.remoteApp, relation.remoteUnits]).toEqual([undefined, []]);
    },
  );
});

test("a long or NUL-holding message is made to fit an argument", () => {
  let message;
  const tools = new HookTools((_tool, args) => {
    message = args.at(-1);
    return { code: 0 };
  });
  tools.log("INFO", `a\0${"é".repeat(100_000)}`);
  expect(Buffer.byteLength(message)).toBeLessThanOrEqual(131_071);
  expect(message).toMatch(/^a\uFFFDé+\uFFFD?… \(cut short\)$/);
});

test("config, state, ports, network and resources", () => {
  const { juju } = related();
  juju.application("server").resources.seed = "/seed.sql";
  const first = openHook(juju, "server/0");
  first.model.state.set("kept", "1");
  first.model.state.set("gone", "1");
  first.model.setPorts(80, "53/udp");
  first.commit();

  const { model, commit } = openHook(juju, "server/0");
  model.state.delete("gone");
  model.setPorts(443, "53/udp");
  commit();
  expect([model.state.get("kept"), model.state.get("gone")]).toEqual(["1", undefined]);
  expect([...juju.unit("server/0").ports].sort()).toEqual(["443/tcp", "53/udp"]);
  expect(model.config).toEqual({ port: 5432 });
  expect(model.network("db").bindAddress).toBe(juju.unit("server/0").address);
  expect([model.resource("seed"), model.resource("other"), model.plannedUnits()]).toEqual(["/seed.sql", undefined, 2]);
  expect(() => model.relations("dbs")).toThrow('has no endpoint "dbs" (it has: db, cluster)');
});

test("a secret is read only once granted, and keeps its revision until refreshed", () => {
  const { juju } = related();
  const asOwner = (change) => {
    const { model, commit } = openHook(juju, "server/0");
    const result = change(model);
    commit();
    return result;
  };
  const read = (query) => openHook(juju, "client/0").model.secrets.get(query);

  const id = asOwner(({ secrets }) => secrets.add({ password: "one\n" }));
  expect(read({ id })).toBeUndefined();
  asOwner((model) => model.secrets.grant(id, model.relations("db")[0]));
  expect(read({ id, label: "db" })).toEqual({ password: "one\n" });
  asOwner(({ secrets }) => secrets.set(id, { password: "two" }));
  expect(drain(juju)).toEqual({ "client/0": ["secret-changed"] });
  expect(read({ label: "db" })).toEqual({ password: "one\n" });
  expect(read({ id, revision: "refresh" })).toEqual({ password: "two" });
  expect(() => asOwner(({ secrets }) => secrets.add({ camelCase: "x" }))).toThrow('key "camelCase" not valid');
});

test("the worst status wins, and the first among equals", async () => {
  const { juju } = related();
  const { charm, dispatch } = openHook(juju, "server/0");
  for (const [name, message] of [
    ["waiting", "a"],
    ["blocked", "b"],
    ["blocked", "c"],
    ["maintenance", "d"],
  ]) {
    charm.status.add(name, message);
  }
  await dispatch(charm);
  expect(juju.unit("server/0").status).toEqual({ name: "blocked", message: "b" });
});

test("an action gets its parameters and gives nested results", async () => {
  const action = { params: { to: "s3" }, results: {}, logs: [] };
  const { charm, dispatch } = openHook(
    related().juju,
    "server/0",
    { kind: "action", name: "backup", id: "1" },
    { action },
  );
  charm.onAction("backup", (run) => run.setResults({ sent: { to: run.params.to, files: 3 } }));
  await dispatch(charm);
  expect(action.results).toEqual({ sent: { to: "s3", files: "3" } });
});

describe("metadata", () => {
  const endpoints = "name: web\nrequires:\n  db: {interface: sql, limit: 1}\n";
  const options = "options:\n  debug: {type: boolean, default: no}\n";

  test("is the same from charmcraft.yaml as from a packed charm's files", () => {
    const source = readMetadata(
      tempDir({ "charmcraft.yaml": `${endpoints}config:\n${options.replace(/^(?=.)/gm, "  ")}` }),
    );
    expect(readMetadata(tempDir({ "metadata.yaml": endpoints, "config.yaml": options }))).toEqual(source);
    expect([source.endpoints.get("db").limit, source.options.debug.default]).toEqual([1, false]);
  });

  test.each([
    [{}, "is not a charm"],
    [{ "charmcraft.yaml": "name: [" }, /charmcraft.yaml:1:\d+: /],
    [{ "charmcraft.yaml": `${endpoints}provides: {db: sql}` }, 'endpoint "db" is declared twice'],
  ])("that is faulty is refused with the cause: %j", (files, message) => {
    expect(() => readMetadata(tempDir(files))).toThrow(message);
  });
});
