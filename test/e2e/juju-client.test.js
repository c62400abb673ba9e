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
  expect(await juju.cli("run", "db/0", "refuse")).toBe("Action id 2 failed: not today\n");
  await expect(juju.exec("db/0", "exit 3")).rejects.toThrow(/task failed[^]*return code 3/);
  const keepLineEnds = "printf 'a: |+\\n  b\\n\\n' | state-set --file -; state-get --format=json a";
  expect(JSON.parse(await juju.exec("db/0", keepLineEnds))).toBe("b\n\n");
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
  await expect(juju.cli("remove-unit", "db", "--num-units", "1")).rejects.toThrow("runs on machines");
  await juju.cli("remove-unit", "db/2");
  await juju.settle();
  expect(Object.keys((await juju.status()).applications.db.units)).toEqual(["db/0", "db/1"]);
  await juju.cli("remove-application", "db");
  await juju.settle();
  expect(await juju.status()).toMatchObject({ applications: {}, machines: {} });
  await juju.deploy(tempDir(db));
  expect(await settledStatus(juju, "db")).toBe("active: ");
});

testIsolated([], "a file of options may name several applications, or be the output of config", async () => {
  const juju = await isolatedModel();
  const files = tempDir({ "all.yaml": "db: { greeting: one }\nother: { greeting: two }\n" });
  await juju.cli("deploy", tempDir(db), "db", "--config", "greeting=own", "--config", `${files}/all.yaml`);
  const saved = tempDir({ "saved.yaml": await juju.cli("config", "db") });
  await juju.cli("config", "db", "--file", `${files}/all.yaml`);
  expect(await juju.cli("config", "db", "greeting", "--format=json")).toBe("one\n");
  await juju.cli("config", "db", "--file", `${saved}/saved.yaml`);
  expect(await juju.cli("config", "db", "greeting")).toBe("own\n");
  await expect(juju.cli("config", "third", "--file", `${files}/all.yaml`)).rejects.toThrow('no options for "third"');
});

testIsolated([], "an application with containers is scaled by count", async () => {
  const juju = await isolatedModel();
  const metadata = "name: pod\ncontainers: { app: { resource: image } }\nresources: { image: { type: oci-image } }\n";
  await juju.deploy(tempDir({ dispatch: "#!/bin/sh\n", "metadata.yaml": metadata }));
  await juju.cli("scale-application", "pod", "2");
  await expect(juju.cli("remove-unit", "pod/0")).rejects.toThrow("specify an application with --num-units");
  await juju.cli("remove-unit", "pod", "--num-units", "1");
  await juju.settle();
  expect(Object.keys((await juju.status()).applications.pod.units)).toEqual(["pod/0"]);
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
    [["run", "db/0", "web/0", "double"], "all units must be of the same application"],
    [["run", "db/0", "double", "my_value=1"], 'key "my_value" must be lowercase'],
    [["exec", "--all", "-u", "db/0", "true"], "cannot specify --all and individual targets"],
    [["config", "db", "a=1", "a=2"], "specified more than once"],
    [["config", "db", "a=1", "--reset", "a"], "cannot set and reset"],
    [["config", "db", "a", "--reset", "b"], "cannot get a value and change others"],
    [["integrate", "db"], "usage: juju integrate"],
  ];
  for (const [args, cause] of refusals) await expect(juju.cli(...args)).rejects.toThrow(cause);
  expect((await juju.status()).applications).toEqual({});
});
