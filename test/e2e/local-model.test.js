import { once } from "node:events";
import { connect } from "node:net";
import path from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { processDetail } from "../../lib/base/processes.js";
import { processesUnder } from "../../devtools/simulator/local/machines.js";
import { afterTest, tempDir } from "../support/clean-up.js";
import { deploy } from "../support/local-model.js";
import { charmwire, cliPath, projectRoot, startProgram } from "../support/programs.js";
import { eventually } from "../support/wait.js";

/** Two charms in shell, which know nothing of this package. */
const shellCharms = {
  "bundle.yaml": "applications:\n  db: {charm: ./db, num_units: 1}\n  web: {charm: ./web, scale: 1}\n",
  "db/metadata.yaml": "name: db\nprovides: {db: {interface: sql}}\n",
  "db/config.yaml": "options: {greeting: {type: string, default: hello}}\n",
  "db/actions.yaml": "double: {params: {value: {type: integer}}, required: [value]}\n",
  "db/dispatch": `#!/bin/sh -e
    case "$JUJU_DISPATCH_PATH" in
      hooks/start) setsid sleep 600 >/dev/null 2>&1 & ;;
      actions/double) action-set result=$(($(action-get value) * 2)); exit ;;
    esac
    for id in $(relation-ids db); do relation-set -r "$id" greeting="$(config-get greeting)"; done
    [ "$(config-get greeting)" != crash ] || { echo "told to crash" >&2; exit 3; }
    status-set active "at $(network-get db --bind-address)"`,
  "web/metadata.yaml": "name: web\nrequires: {db: {interface: sql}}\n",
  "web/dispatch": `#!/bin/sh -e
    case "$JUJU_HOOK_NAME" in
      db-relation-changed) status-set active "heard $(relation-get greeting)"; juju-log "from $JUJU_REMOTE_UNIT" ;;
      db-relation-broken) status-set blocked "no db" ;;
    esac`,
};

async function modelUp() {
  const dir = tempDir(shellCharms);
  const options = { env: { TMPDIR: dir } };
  const up = startProgram(process.execPath, [cliPath, "model", "up", path.join(dir, "bundle.yaml")], options);
  await eventually(() => expect(up.output()).toContain("is up"));
  const attempt = (...args) => charmwire(["model", ...args], options);
  const model = async (...args) => {
    const { exitCode, stdout, stderr } = await attempt(...args);
    expect({ args, exitCode, stderr }).toEqual({ args, exitCode: 0, stderr: "" });
    return stdout;
  };
  await model("wait");
  return { dir, up, model, attempt };
}

test("an operator's session with charms in another language", async () => {
  const { dir, up, model, attempt } = await modelUp();
  const settledStatus = async () => {
    await model("wait");
    return model("status");
  };

  await model("relate", "web", "db");
  await model("add-unit", "db");
  await model("config", "db", "greeting=it's me");
  const status = await settledStatus();
  expect(status).toMatch(/web\/0\* +active +idle .* heard it's me/);
  expect(new Set(status.match(/(?<=at )127\.\S+/g)).size).toBe(2);
  expect(await model("config", "db", "greeting")).toBe("it's me");
  expect(await model("run", "db/leader", "double", "value=21")).toContain('result: "42"');
  expect((await attempt("run", "db/0", "double", "value=x")).stderr).toBe("action double: value must be integer");
  expect(await model("debug-log", "-i", "web")).toMatch(/unit-web-0: [\d:]+ INFO from db\/1/);

  expect((await attempt("remove-unit", "db/0", "db/9")).stderr).toBe('unit "db/9" not found');
  expect((await attempt("add-unit", "db", "-n", "300")).stderr).toContain("at most");
  await model("remove-unit", "db/1");
  await model("wait");
  await model("config", "db", "greeting=crash");
  expect((await attempt("wait")).stderr).toMatch(/db\/0: hook failed: "config-changed"\n +told to crash/);
  const [info] = JSON.parse(await model("show-unit", "web/0", "--format=json"))["web/0"]["relation-info"];
  expect(Object.keys(info["related-units"])).toEqual(["db/0"]);
  expect(info["related-units"]["db/0"].data.greeting).toBe("it's me");

  await model("remove-relation", "web", "db");
  await eventually(async () => expect(await model("status")).toMatch(/web\/0\* +blocked .* no db/));
  expect(processesUnder(dir)).not.toEqual([]);
  await model("down");
  expect([(await up.ended()).exitCode, processesUnder(dir)]).toEqual([0, []]);
  expect(await attempt("status")).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("is not up") });
});

test("Ctrl-C ends even a process that detached itself", async () => {
  const { dir, up } = await modelUp();
  expect(processesUnder(dir)).toHaveLength(1);
  expect([(await up.stop("SIGINT")).exitCode, processesUnder(dir)]).toEqual([0, []]);
});

test("a model whose output is closed takes itself down", async () => {
  const dir = tempDir(shellCharms);
  const args = ["model", "up", path.join(dir, "bundle.yaml"), "--update-status-interval=100ms"];
  const up = charmwire(args, { env: { TMPDIR: dir }, buffer: false });
  afterTest(() => charmwire(["model", "down"], { env: { TMPDIR: dir } }));
  for await (const line of createInterface({ input: up.stdout })) if (/db-0.*"start"/.test(line)) break;
  up.stdout.destroy();
  await up;
  expect(processesUnder(dir)).toEqual([]);
});

test("a command that comes while the bundle is being deployed waits for it", async () => {
  const dir = tempDir({ ...shellCharms, "bundle.yaml": `applications: {sink: {charm: ${projectRoot}/examples/sink}}` });
  const up = startProgram(process.execPath, [cliPath, "model", "up", `${dir}/bundle.yaml`], { env: { TMPDIR: dir } });
  const input = await eventually(async () => {
    const socket = connect(`${dir}/charmwire-${process.getuid()}/local/control`);
    return once(socket, "connect").then(() => socket);
  });
  input.write('["status"]\n');
  expect(Object.keys(JSON.parse(await text(input)).result.applications)).toEqual(["sink"]);
  expect((await up.stop()).exitCode).toBe(0);
});

test.each([
  ["has Windows line ends", "#!/bin/sh\r\ntrue\r\n"],
  ["is not executable", "true\n"],
])("a dispatch file that %s is refused with that cause", async (cause, dispatch) => {
  const charm = tempDir({ "metadata.yaml": "name: a", dispatch });
  await expect(deploy({ applications: { a: { charm } } })).rejects.toThrow(cause);
});

test("a unit whose supervisor was killed still leaves nothing running", async () => {
  const model = await deploy({ applications: { sink: { charm: `${projectRoot}/dist/charms/sink` } } });
  const root = model.machines.rootOf(model.juju.unit("sink/0"));
  const running = (program) =>
    processesUnder(root).filter((pid) => processDetail(pid, "cmdline")[1]?.endsWith(program));
  await eventually(() => expect(running("sink.mjs")).toHaveLength(1));
  process.kill(running("supervisor.mjs")[0], "SIGKILL");
  model.change((juju) => juju.unit("sink/0").schedule({ kind: "stop" }));
  await model.settle();
  expect(running("sink.mjs")).toEqual([]);
});

test.each([
  ["applications: {a: {num_units: 1}}", "applications.a must have required property 'charm'"],
  ["applications: {a: {charm: postgresql}}", "takes only local charms"],
  ["applications: [", "bundle.yaml:1:"],
  ["applications: {a: {charm: ./db, options: {greeting: 1.10}}}", 'option "greeting" expected string'],
])("a faulty bundle is refused with the cause: %s", async (bundle, cause) => {
  const dir = tempDir({ ...shellCharms, "bundle.yaml": bundle });
  const result = await charmwire(["model", "up", path.join(dir, "bundle.yaml")], {
    env: { TMPDIR: dir },
    timeout: 30_000,
  });
  expect(result).toMatchObject({ exitCode: 1, stderr: expect.stringContaining(cause) });
});

describe("a TypeScript hook", () => {
  const deployCharm = (reconcile) => {
    const charm = tempDir({
      "charmcraft.yaml": "name: sample\n",
      "tsconfig.json": JSON.stringify({ compilerOptions: { paths: { charmwire: [`${projectRoot}/lib/index.ts`] } } }),
      "src/charm.ts": `import { Charm } from "charmwire"; export default class extends Charm { reconcile() { ${reconcile} } }`,
    });
    return deploy({ applications: { sample: { charm } } });
  };

  test("that throws fails", () => expect(deployCharm('throw new Error("boom")')).rejects.toThrow(/"install"[^]*boom/));

  test("that never settles fails", () =>
    expect(deployCharm("return new Promise(() => {})")).rejects.toThrow("can never settle"));

  test("that leaves a timer running still ends", async () => {
    const model = await deployCharm("setInterval(() => {}, 1000)");
    expect(model.juju.unit("sample/0").status.name).toBe("active");
  });
});
