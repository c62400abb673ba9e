import { once } from "node:events";
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import path from "node:path";
import { parse } from "yaml";
import { processDetail } from "../../lib/base/processes.js";
import { demoBundle } from "../../devtools/demo/demo.js";
import { readArrivals } from "../../devtools/demo/sink-feed.js";
import { processesUnder } from "../../devtools/simulator/local/machines.js";
import { change, deployPacked, everyKind, pathWith, untilArrived } from "../support/agent-charms.js";
import { afterTest, tempDir } from "../support/clean-up.js";
import { deploy } from "../support/local-model.js";
import { projectRoot } from "../support/programs.js";
import { logSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const rootOf = (model) => model.machines.rootOf(model.juju.unit("shop/0"));
const agentsOn = (root) =>
  processesUnder(root).filter((pid) => processDetail(pid, "cmdline")[1]?.endsWith("agent.cjs"));
const statusOf = (model, unit) => model.juju.unit(unit).status;

test("the packed machine charm delivers every signal, and takes config by reload", async () => {
  const { model } = await deployPacked({ kubernetes: false });
  const root = rootOf(model);
  await untilArrived(model, "shop/0", everyKind);
  const [pid] = agentsOn(root);
  expect(processDetail(pid, "cmdline")[0]).toMatch(/agent-0\/charm\/bin\/node$/);
  const usesAccelerator = /charm\/dist\/agent\/node_modules\/.*snappy.*\.node/.test(
    readFileSync(`/proc/${pid}/maps`, "utf8"),
  );
  expect(usesAccelerator).toBe(existsSync(path.join(projectRoot, "node_modules/snappy")));

  const { results } = await model.runAction("agent/0", "show-state");
  expect(parse(results.targets)).toContainEqual(
    expect.objectContaining({ url: expect.stringContaining(":8080/metrics") }),
  );
  expect(JSON.stringify(parse(results.queues)["loki.write.default"])).toContain("backlogBytes");

  await change(model, (juju) =>
    juju.configure("agent", { extra_labels: "team=pay", extra_config: '\nno.such "x" { }' }),
  );
  expect(statusOf(model, "agent/0")).toEqual({
    name: "blocked",
    message: expect.stringMatching(/^extra_config:\d: .*no\.such/),
  });
  expect((await model.runAction("agent/0", "show-config")).results.config).not.toMatch(/team|no\.such/);
  await change(model, (juju) => juju.configure("agent", { extra_config: undefined }));
  await eventually(async () => expect((await readArrivals(model)).at(-1).labels.team).toBe("pay"));
  expect([statusOf(model, "agent/0").name, agentsOn(root)]).toEqual(["active", [pid]]);

  // As after a reboot: only update-status is left to notice.
  process.kill(Number(readFileSync(path.join(root, "var/lib/charmwire/agent-0/agent/pid"), "utf8")));
  await eventually(() =>
    expect(processesUnder(root).filter((it) => /agent-0/.test(processDetail(it, "cmdline")))).toEqual([]),
  );
  await change(model, (juju) => juju.updateStatus());
  expect(agentsOn(root)).toHaveLength(1);
}, 480_000);

/** A shell charm that says where `url` is, and a principal that does nothing. */
function bundleAround(url, agents) {
  const charm = (metadata, script) =>
    tempDir({ "metadata.yaml": `name: stub\n${metadata}`, dispatch: `#!/bin/sh\n${script}` });
  const publish = `[ -z "$JUJU_RELATION_ID" ] || relation-set endpoint='${JSON.stringify({ url })}'`;
  return {
    applications: {
      shop: { charm: charm("", "") },
      loki: { charm: charm("provides: { logging: loki_push_api }", publish) },
      ...Object.fromEntries(agents.map((name) => [name, demoBundle().applications.agent])),
    },
    relations: agents.flatMap((name) => [
      ["shop:juju-info", name],
      ["loki", name],
    ]),
  };
}

function writeLog(model, line, name = "app.log") {
  mkdirSync(path.join(rootOf(model), "var/log"), { recursive: true });
  appendFileSync(path.join(rootOf(model), "var/log", name), `${line}\n`);
}

test("path_exclude skips the files that its patterns match, and no others", async () => {
  const sink = await logSink();
  const bundle = bundleAround(sink.url, ["agent"]);
  const { agent } = bundle.applications;
  agent.options = { ...agent.options, path_exclude: "**/*-audit-*.log; /var/log/debug.log" };
  const model = await deploy(bundle);
  expect(statusOf(model, "agent/0").name).toBe("active");

  mkdirSync(path.join(rootOf(model), "var/log/db"), { recursive: true });
  for (const name of ["a-audit-1.log", "db/b-audit-2.log", "debug.log", "db/audit.log"]) writeLog(model, name, name);
  await eventually(() => expect(sink.lines()).toContain("db/audit.log"));
  // A later search finds this file, so the excluded ones have had their turn by the time that it arrives.
  writeLog(model, "later");
  await eventually(() => expect(sink.lines()).toContain("later"));
  expect(sink.lines()).toEqual(["db/audit.log", "later"]);
}, 480_000);

test("two agents share a machine, removal leaves nothing, and an upgrade keeps the queue and the offsets", async () => {
  const sink = await logSink();
  const bundle = bundleAround(sink.url, ["first", "second"]);
  const model = await deploy(bundle);
  const portsOf = (unit) =>
    Object.values(
      JSON.parse(readFileSync(`${rootOf(model)}/var/lib/charmwire/${unit}/agent/ports.json`, "utf8")).ports,
    );
  expect(new Set([...portsOf("first-0"), ...portsOf("second-0")]).size).toBe(26);
  writeLog(model, "delivered");
  await eventually(() => expect(sink.lines()).toEqual(["delivered", "delivered"]));
  await change(model, (juju) => juju.removeRelation("shop", "second"));
  expect(readdirSync(`${rootOf(model)}/var/lib/charmwire`)).toEqual(["first-0"]);
  expect(processesUnder(rootOf(model)).filter((pid) => /second-0/.test(processDetail(pid, "cmdline")))).toEqual([]);

  sink.respond = () => 503;
  writeLog(model, "queued");
  await eventually(() => expect(sink.requests.at(-1).items[0].line).toBe("queued"));
  const before = agentsOn(rootOf(model));
  await model.refresh("first", bundle.applications.first.charm);
  await model.settle(240_000);
  expect(agentsOn(rootOf(model))).toHaveLength(1);
  expect(agentsOn(rootOf(model))).not.toEqual(before);
  sink.respond = () => 204;
  writeLog(model, "later");
  await eventually(() => expect(sink.lines()).toEqual(["delivered", "delivered", "queued", "later"]));
}, 480_000);

test("a listener that cannot open and a backend that takes nothing show in the status, until they are mended", async () => {
  const sink = await logSink();
  const bundle = bundleAround(sink.url, ["agent"]);
  bundle.applications.sender = {
    charm: tempDir({ "metadata.yaml": "name: a\nrequires: { logging: loki_push_api }", dispatch: "#!/bin/sh" }),
  };
  const model = await deploy(bundle);
  const unit = model.juju.unit("agent/0");

  const squatter = createServer().listen(3500, unit.address);
  afterTest(() => squatter.close());
  await once(squatter, "listening");
  await change(model, (juju) => juju.integrate("sender", "agent:logging-provider"));
  expect(unit.status).toEqual({ name: "blocked", message: expect.stringMatching(/3500: the address is in use/) });
  squatter.close();
  await change(model, (juju) => juju.updateStatus());
  expect([unit.status.name, ...unit.ports]).toEqual(["active", "3500/tcp"]);
  const body = JSON.stringify({ streams: [{ stream: { a: "b" }, values: [[`${Date.now()}000000`, "pushed"]] }] });
  const headers = { "content-type": "application/json" };
  await fetch(`http://${unit.address}:3500/loki/api/v1/push`, { method: "POST", headers, body });
  await eventually(() => expect(sink.lines()).toEqual(["pushed"]));

  sink.respond = () => 503;
  writeLog(model, "queued");
  const key = "charmwire.v1.failing-since";
  await eventually(async () => {
    await change(model, (juju) => juju.updateStatus());
    expect(unit.state[key]).toContain("loki.write.default");
  });
  expect(unit.status.name).toBe("active");
  // As if an hour had passed.
  unit.state[key] = JSON.stringify({ "loki.write.default": Date.now() - 3_600_000 });
  await change(model, (juju) => juju.updateStatus());
  expect(unit.status).toEqual({
    name: "blocked",
    message: expect.stringMatching(/^logging-consumer has been failing.*503/),
  });

  sink.respond = () => 204;
  await eventually(async () => {
    await change(model, (juju) => juju.updateStatus());
    expect(unit.status.name).toBe("active");
  });
}, 480_000);

/** Stands in for systemctl: it records each call, and runs the unit's command. */
const systemctl = `#!/bin/bash
root=$CHARMWIRE_MACHINE_ROOT
echo "$*" >> $root/systemctl.log
case $1 in
  is-active) [ -e $root/pid ] ;;
  restart) eval "$(sed -n 's/^ExecStart=//p' $root/etc/systemd/system/$2) >/dev/null 2>&1 & echo \\$! > $root/pid" ;;
  disable) [ ! -e $root/pid ] || { kill $(cat $root/pid); rm $root/pid; } ;;
esac`;

test("where systemd runs, the agent is its service", async () => {
  const sink = await logSink();
  const { relations, ...bundle } = bundleAround(sink.url, ["agent"]);
  const model = await deploy(bundle, { hookPath: `${tempDir({ systemctl })}:${pathWith("sed", "rm")}` });
  const root = rootOf(model);
  mkdirSync(path.join(root, "run/systemd/system"), { recursive: true });
  await change(model, (juju) => relations.forEach((sides) => juju.integrate(...sides)));
  writeLog(model, "one");
  await eventually(() => expect(sink.lines()).toEqual(["one"]));

  const calls = () => readFileSync(path.join(root, "systemctl.log"), "utf8").trim().split("\n");
  const unit = "charmwire-agent-0.service";
  expect(calls().filter((call) => !call.startsWith("is-active"))).toEqual([
    "daemon-reload",
    `enable ${unit}`,
    `restart ${unit}`,
  ]);
  writeFileSync(path.join(root, "systemctl.log"), "");
  await change(model, (juju) => juju.updateStatus());
  expect(calls()).toEqual([`is-active --quiet ${unit}`]);

  await change(model, (juju) => juju.removeRelation("shop", "agent"));
  expect(existsSync(path.join(root, "etc/systemd/system", unit))).toBe(false);
  await eventually(() => expect(agentsOn(root)).toEqual([]));
}, 480_000);
