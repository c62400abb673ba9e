import { readdirSync } from "node:fs";
import { Juju } from "../../devtools/simulator/testing.js";
import { afterTest, tempDir } from "../support/clean-up.js";
import { isolatedModel, testIsolated } from "../support/isolation.js";
import { charmwire } from "../support/programs.js";
import { db, web } from "../support/shell-charms.js";
import { eventually } from "../support/wait.js";

const json = async (juju, command, ...args) => JSON.parse(await juju.cli(command, "--format=json", ...args));

async function settledStatus(juju, app) {
  await juju.settle().catch(() => undefined);
  const { current, message } = (await juju.status()).applications[app]["application-status"];
  return `${current}: ${message}`;
}

testIsolated(
  [],
  "the command line starts a model in the background, and leaves nothing when it is destroyed",
  async () => {
    const temp = tempDir();
    const juju = (...args) => charmwire(["juju", ...args], { env: { TMPDIR: temp } });
    afterTest(() => Promise.all(["one", "two"].map((name) => juju("destroy-model", name, "--force"))));
    const added = await Promise.all([juju("add-model", "one"), juju("add-model", "two", "--no-switch")]);
    expect(added.map(({ stderr }) => stderr)).toEqual(["Added 'one' model", "Added 'two' model"]);
    expect(await juju("add-model", "one")).toMatchObject({ exitCode: 1, stderr: 'ERROR model "one" already exists' });

    await juju("deploy", tempDir(db), "--config", "greeting=a=b");
    expect((await juju("exec", "-u", "db/0", "config-get", "--format=json", "greeting")).stdout).toBe('"a=b"');
    expect(await juju("ssh", "db/0", "pwd;", "exit", "7")).toMatchObject({
      exitCode: 7,
      stdout: "/var/lib/juju/agents/unit-db-0/charm",
    });
    for (const name of ["one", "two"]) expect((await juju("destroy-model", name, "--no-prompt")).exitCode).toBe(0);
    expect((await juju("status", "-m", "one")).stderr).toBe('ERROR model "one" not found');
    const left = () => readdirSync(`${temp}/charmwire-${process.getuid()}`);
    await eventually(() => expect(left()).toEqual([".controller.lock", ".controller.log"]));
  },
);

testIsolated([], "actions, secrets and scaling give Juju's JSON", async () => {
  const juju = await isolatedModel();
  await juju.deploy(tempDir(db));
  expect(await json(juju, "run", "db/leader", "double", "value=21")).toEqual({
    "db/0": { id: "1", unit: "db/0", status: "completed", results: { result: "42", "return-code": 0 } },
  });
  await expect(juju.cli("run", "db/0", "refuse")).rejects.toThrow(/task failed[^]*not today/);
  await expect(juju.cli("exec", "-u", "db/0", "--wait=200ms", "sleep 60")).rejects.toThrow("timed out");

  const uri = (await juju.cli("add-secret", "login", "word=first")).trim();
  await juju.cli("grant-secret", "login", "db");
  await juju.config("db", { password: uri });
  expect(await settledStatus(juju, "db")).toBe("active: first");
  await juju.cli("update-secret", "login", "word=second");
  expect(await settledStatus(juju, "db")).toBe("active: second");
  expect(Object.values(await json(juju, "show-secret", "login", "--reveal"))).toMatchObject([
    { revision: 2, owner: "<model>", content: { Data: { word: "second" } }, access: [{ target: "application-db" }] },
  ]);
  expect((await json(juju, "config", "db")).settings).toEqual({
    greeting: { type: "string", default: "hello", source: "default", value: "hello" },
    password: { type: "secret", source: "user", value: uri },
  });

  await juju.cli("add-unit", "db", "-n", "2");
  await juju.cli("remove-unit", "db", "--num-units", "1");
  await juju.settle();
  expect(Object.keys((await juju.status()).applications.db.units)).toEqual(["db/0", "db/1"]);
  await juju.cli("remove-application", "db");
  await juju.settle();
  expect(await juju.status()).toMatchObject({ applications: {}, machines: {} });
  await juju.deploy(tempDir(db));
  expect(await settledStatus(juju, "db")).toBe("active: ");
});

testIsolated([], "a unit leaves error by resolved, by a forced refresh, or by a forced removal", async () => {
  const juju = await isolatedModel();
  await juju.cli("model-config", "automatically-retry-hooks=false");
  const crash = async () => {
    await juju.config("db", { greeting: "crash" });
    expect(await settledStatus(juju, "db")).toBe('error: hook failed: "config-changed"');
  };
  await juju.deploy(tempDir(db));
  await juju.settle();
  await expect(juju.cli("resolved", "db/0")).rejects.toThrow("not in an error state");
  await crash();
  await juju.config("db", { greeting: "hi" });
  await juju.cli("resolved", "db/0");
  expect(await settledStatus(juju, "db")).toBe("active: ");
  await crash();
  await juju.cli("resolved", "--all", "--no-retry");
  expect(await settledStatus(juju, "db")).toBe("active: ");

  await juju.config("db", { greeting: "hi" });
  await juju.exec("db/0", "echo kept >own-file");
  await crash();
  const fixed = tempDir({ ...db, dispatch: '#!/bin/sh\nstatus-set active "$(cat own-file)"' });
  await juju.cli("refresh", "db", "--path", fixed, "--force-units");
  expect(await settledStatus(juju, "db")).toBe("active: kept");

  await juju.cli("refresh", "db", "--path", tempDir(db));
  expect(await settledStatus(juju, "db")).toBe('error: hook failed: "upgrade-charm"');
  await juju.cli("remove-application", "db", "--force");
  await juju.wait(({ applications }) => !applications.db);
});

testIsolated([], "an offer relates two models, until one of them is destroyed", async () => {
  const consumer = await isolatedModel();
  const provider = await Juju.addModel();
  afterTest(() => provider.destroy().catch(() => undefined));
  await provider.deploy(tempDir(db));
  await consumer.deploy(tempDir(web));
  await provider.cli("offer", "db:db", "store");
  await consumer.integrate("web", `admin/${provider.model}.store`);
  expect(await settledStatus(consumer, "web")).toBe("active: store/0 says hello");
  expect((await provider.status()).offers.store["active-connected-count"]).toBe(1);
  const [seen] = (await json(provider, "show-unit", "db/0"))["db/0"]["relation-info"];
  expect(Object.keys(seen["related-units"])).toEqual([expect.stringMatching(/^remote-[0-9a-f]{32}\/0$/)]);

  await provider.destroy();
  expect(await settledStatus(consumer, "web")).toBe("blocked: no db");
  expect((await consumer.status())["application-endpoints"]).toBeUndefined();
});

testIsolated([], "what is not supported is refused by name", async () => {
  const juju = await isolatedModel();
  const charm = tempDir(db);
  const refusals = [
    [["deploy", "postgresql"], '"postgresql" is not a path: Charmhub is not supported'],
    [["deploy", charm, "--channel", "edge"], "deploy --channel is not supported"],
    [["deploy", charm, "--resource", "image=ubuntu"], 'unrecognized resource "image"'],
    [["deploy", charm, "-n", "two"], "--num-units must be a whole number"],
    [["bootstrap"], "juju bootstrap is not supported"],
    [["model-config", "image-stream=daily"], 'model config "image-stream" is not supported'],
    [["consume", "nowhere.db"], 'offer "admin/nowhere.db" not found'],
    [["integrate", "db"], "usage: juju integrate"],
  ];
  for (const [args, cause] of refusals) await expect(juju.cli(...args)).rejects.toThrow(cause);
  expect((await juju.status()).applications).toEqual({});
});
