import { mkdirSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { architecture } from "../../../lib/base/architecture.js";
import { problemsOfDescription, problemsOfLxdProfile } from "../../../devtools/packing/juju-rules.js";
import { readYamlFile, toYaml } from "../../../lib/base/yaml.js";
import { tempDir } from "../../support/clean-up.js";
import { fullDescription, fullLxdProfile } from "../../support/descriptions.js";
import { charmwire } from "../../support/programs.js";

const emptyCharm = 'import { Charm } from "charmwire";\nexport default class extends Charm {}\n';
const setting = (variables) => ({ parts: { charm: { plugin: "nil", "build-environment": [variables] } } });

async function pack(files, description = {}, env = {}) {
  const basics = { name: "a", summary: "", description: "", base: "ubuntu@24.04", platforms: { [architecture]: null } };
  const cwd = tempDir({
    "charmcraft.yaml": toYaml({ ...basics, ...description }),
    "src/charm.ts": emptyCharm,
    ...files,
  });
  const dir = path.join(tempDir(), "out");
  return { ...(await charmwire(["pack", "--unpacked", "--output", dir], { cwd, env })), cwd, dir };
}

test("a charm holds the project's usual files, those that it names, and its links", async () => {
  const shipped = ["LICENSE", "README.md", "icon.svg", "src/static/app.js", "templates/a.j2", "bin/tool", "data/a.ts"];
  const files = Object.fromEntries([...shipped, "src/unused.ts", "notes.txt"].map((name) => [name, "#!/bin/sh\n"]));
  const links = { contact: "me@example.org", documentation: "https://example.org/", issues: ["https://example.org/i"] };
  const { dir, stderr } = await pack(
    { ...files, "lxd-profile.yaml": toYaml(fullLxdProfile) },
    { title: "A", links, provides: null, ...setting({ CHARM_FILES: "bin/tool data/" }) },
  );
  expect(stderr).toBe("");
  const held = readdirSync(dir, { recursive: true }).filter(
    (name) => statSync(path.join(dir, name)).isFile() && !name.startsWith("dist/"),
  );
  const generated = ["bin/node", "dispatch", "manifest.yaml", "metadata.yaml"];
  expect(held.sort()).toEqual([...shipped, ...generated, "lxd-profile.yaml"].sort());
  expect(readYamlFile(path.join(dir, "metadata.yaml"))).toEqual({
    ...{ name: "a", summary: "", description: "", "display-name": "A" },
    ...{ maintainers: [links.contact], docs: links.documentation, issues: links.issues },
  });
});

test.each([
  ["src/loki_alert_rules/a.rule:2: ", { "src/loki_alert_rules/a.rule": "alert: A\nexpr: rate({" }],
  ["src/prometheus_alert_rules/b/a.rule:3: ", { "src/prometheus_alert_rules/b/a.rule": "alert: A\nexpr: up\nfor: x" }],
  ["src/grafana_dashboards/a.json:3: ", { "src/grafana_dashboards/a.json": '{\n"a": 1,\n"b": x,\n"c": 2\n}\n' }],
  ["src/grafana_dashboards/a.json:2: ", { "src/grafana_dashboards/a.json": '{\n"a": 1\n' }],
  ["lxd-profile.yaml: Juju does not let", { "lxd-profile.yaml": "config: { limits.cpu: 1 }" }],
  ["CHARM_FILES: absent does not exist", {}, setting({ CHARM_FILES: "absent" })],
  ["CHARM_FILES: ../a is not", {}, setting({ CHARM_FILES: "../a" })],
  ["CHARM_FILES: dist/a would replace", { "dist/a": "" }, setting({ CHARM_FILES: "dist" })],
])("a project is refused: %s", async (cause, files, description = {}) => {
  expect(await pack(files, description)).toMatchObject({ exitCode: 1, stderr: expect.stringContaining(cause) });
});

test("under charmcraft, the description comes from the project's own folder", async () => {
  const { cwd: CRAFT_PROJECT_DIR } = await pack({}, { name: "original" });
  const cwd = tempDir({ "src/charm.ts": emptyCharm });
  await charmwire(["pack", "--unpacked", "--output=out"], { cwd, env: { CRAFT_PROJECT_DIR }, reject: true });
  expect(readYamlFile(path.join(cwd, "out/metadata.yaml")).name).toBe("original");
});

test("a description and an LXD profile that use every key are taken", () => {
  expect([...problemsOfDescription(fullDescription, "here"), ...problemsOfLxdProfile(fullLxdProfile)]).toEqual([]);
});

const withContainer = (app, data = { type: "filesystem" }) => ({
  containers: { app: { resource: "image", ...app } },
  resources: { image: { type: "oci-image" } },
  storage: { data },
});
const withStorage = (data) => ({ storage: { data } });
const withAction = (a) => ({ actions: { a } });

test.each([
  ["location", withContainer({ mounts: [{ storage: "data" }] })],
  ["reserved range", withContainer({ uid: 1000 })],
  ["storage.data.type is missing", withStorage({})],
  ["minimum-size must be a size", withStorage({ type: "block", "minimum-size": 100 })],
  ["minimum-size must be a size", withStorage({ type: "block", "minimum-size": "5 GB" })],
  ["cannot have a location", withStorage({ type: "block", location: "/a" })],
  ["actions.a.required must be a list", withAction({ required: "p" })],
  ["actions.a.parallel must be true or false", withAction({ parallel: "yes" })],
  ["actions.a.params.p must be a mapping", withAction({ params: { p: "string" } })],
  ["not RE2", withAction({ params: { p: { pattern: "(?=a)" } } })],
  ["$ref", withAction({ params: { p: { $ref: "#/a" } } })],
  ["assumes must be a list", { assumes: "k8s-api" }],
  ["assumes.0 must be a feature", { assumes: ["juju > 3"] }],
  ["charm-user must be one of", { "charm-user": "nobody" }],
  ["extra-bindings must be a mapping", { "extra-bindings": ["a"] }],
  ["resources.a.type must be one of", { resources: { a: { type: "blob" } } }],
  ["needs a filename", { resources: { a: { type: "file" } } }],
  ["a secret's URI", { config: { options: { a: { type: "secret", default: "hunter2" } } } }],
])("a description that Juju's readers refuse is refused: %s", (cause, change) => {
  const description = { name: "a", summary: "", description: "", ...change };
  expect(problemsOfDescription(description, "here")).toEqual([expect.stringContaining(cause)]);
});

describe("a stack trace names the author's files", () => {
  const charmThat = (body, top = "") =>
    `import { Charm } from "charmwire";\nimport { fail } from "./helper.js";\n${top}\n` +
    `export default class extends Charm {\n  override async reconcile() {\n    ${body}\n  }\n}\n`;
  const helper = '\nexport function fail(): never {\n  throw new Error("on purpose");\n}\n';

  async function runHook(charm, prepare = () => {}) {
    const { dir } = await pack({ "src/charm.ts": charm, "src/helper.ts": helper });
    prepare(dir);
    const env = {
      ...{ JUJU_DISPATCH_PATH: "hooks/start", JUJU_UNIT_NAME: "a/0", JUJU_VERSION: "3.6.8" },
      ...{ JUJU_MODEL_NAME: "m", JUJU_MODEL_UUID: "1", PATH: tempDir({ "status-set": "#!/bin/sh\n" }) },
    };
    return { ...(await execa("./dispatch", { cwd: dir, env, reject: false })), dir };
  }

  test.each([
    ["in a hook", charmThat("fail();"), 6],
    ["as a cause", charmThat("try { fail(); } catch (cause) { throw new Error('outer', { cause }); }"), 6],
    ["in a timer", charmThat("await new Promise(() => setTimeout(() => fail()));"), 6],
    ["while the module loads", charmThat("", "fail();"), 3],
  ])("%s", async (_, charm, line) => {
    const { stderr, exitCode } = await runHook(charm);
    expect(exitCode).toBe(1);
    expect(stderr).toContain("at fail (src/helper.ts:3:9)");
    expect(stderr).toContain(`src/charm.ts:${line}:`);
    expect(stderr).not.toMatch(/at .*dist\/charm\.js:/);
  });

  test("and a hook that does not fail never opens the map", async () => {
    const watcher = `const fs = process.getBuiltinModule("fs");
      const read = fs.readFileSync;
      fs.readFileSync = (file, ...rest) => (console.log(file), read(file, ...rest));`;
    expect((await runHook(charmThat("", watcher))).stdout).toBe("");
    expect((await runHook(charmThat("fail();", watcher))).stdout).toContain("charm.js.map");
  });

  test("and a map that cannot be read costs only the names", async () => {
    const { stderr, dir } = await runHook(charmThat("fail();"), (out) => {
      rmSync(path.join(out, "dist/charm.js.map"));
      mkdirSync(path.join(out, "dist/charm.js.map"));
    });
    expect(stderr).toMatch(/on purpose\n +at fail .*dist\/charm\.js:/);
    expect(readFileSync(path.join(dir, "dist/charm.js"), "utf8")).not.toContain("sourceMappingURL");
  });
});

test("a part that only charmcraft can build is warned of", async () => {
  const { cwd } = await pack({}, { parts: { charm: { plugin: "nil" }, files: { plugin: "dump", source: "files" } } });
  expect(await charmwire(["pack"], { cwd })).toMatchObject({
    exitCode: 0,
    stderr: expect.stringMatching(/^warning: only charmcraft builds the part "files";[^\n]*$/),
  });
});
