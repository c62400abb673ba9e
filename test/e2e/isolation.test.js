import { randomUUID } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter } from "node:path";
import { afterTest, tempDir } from "../support/clean-up.js";
import { isolatedModel, testIsolated } from "../support/isolation.js";
import { charmwire, cliPath, startProgram } from "../support/programs.js";
import { serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const marker = `charmwire-test-${randomUUID()}`;

/** A careless charm: it writes to system folders, and listens on every address. */
const careless = {
  "metadata.yaml": "name: careless\nstorage: {data: {type: filesystem, location: /srv/data}}",
  "server.cjs": `require("http").createServer((_, out) => out.end(require("os").hostname())).listen(3100, "0.0.0.0")`,
  dispatch: `#!/bin/sh -e
    case "$JUJU_HOOK_NAME" in
      data-storage-attached) echo "$JUJU_STORAGE_ID" >"$(storage-get location)/id" ;;
      install) for dir in /etc /usr/local/bin /var/lib /tmp; do echo "$JUJU_UNIT_NAME" >$dir/${marker}; done ;;
      start) setsid node server.cjs >/dev/null 2>&1 & ;;
    esac
    status-set active`,
};

const fetchScript = (url) => `node -e 'fetch("${url}").then((it) => it.text(), () => "refused").then(console.log)'`;

testIsolated([], "each unit has its own files, address and name, and reaches only other units", async () => {
  const tools = tempDir({ "bin/tool": "#!/bin/sh\necho original" });
  const { PATH } = process.env;
  process.env.PATH = `${PATH}${delimiter}${tools}/bin`;
  afterTest(() => Object.assign(process.env, { PATH }));
  const juju = await isolatedModel();
  await juju.deploy(tempDir(careless), { units: 2 });
  await juju.settle();

  expect(await juju.exec("careless/1", `cat /etc/${marker} /srv/data/id`)).toBe("careless/1\ndata/1\n");
  expect(await juju.exec("careless/0", `tool; echo 'echo changed' >${tools}/bin/tool; tool`)).toBe(
    "original\nchanged\n",
  );
  expect(await juju.exec("careless/1", "tool")).toBe("original\n");
  expect(readFileSync(`${tools}/bin/tool`, "utf8")).toContain("original");
  expect(["/etc", "/usr/local/bin", "/var/lib", "/tmp"].filter((dir) => existsSync(`${dir}/${marker}`))).toEqual([]);

  for (const unit of ["careless/0", "careless/1"]) {
    const name = (await juju.exec(unit, "hostname -f")).trim();
    await eventually(async () =>
      expect(await juju.exec("careless/0", fetchScript(`http://${name}:3100`))).toBe(`${name}\n`),
    );
    expect(await (await fetch(`http://${await juju.forward(unit, 3100)}`)).text()).toBe(name);
  }
  const { port } = await serve((_, response) => response.end("the host"));
  expect(await juju.exec("careless/0", fetchScript(`http://127.0.0.1:${port}`))).toBe("refused\n");
  expect(await juju.exec("careless/0", "ip -brief route")).toMatch(/^10\.77\.0\.0\/16 dev eth0 .*\n$/);
});

testIsolated([], "a subordinate shares its principal's address and files", async () => {
  const subordinate = "name: beside\nsubordinate: true\nrequires: {host: {interface: juju-info, scope: container}}";
  const juju = await isolatedModel();
  await juju.deploy(tempDir(careless));
  await juju.deploy(tempDir({ "metadata.yaml": subordinate, dispatch: "#!/bin/sh\n" }));
  await juju.integrate("beside", "careless");
  await juju.settle();
  const look = (unit) => juju.exec(unit, `network-get juju-info --bind-address; cat /etc/${marker}`);
  expect(await look("beside/0")).toBe(await look("careless/0"));
});

testIsolated([], "a reboot ends a machine's processes, and keeps its files", async () => {
  const dispatch = `#!/bin/sh -e
    echo "$JUJU_HOOK_NAME" >>/var/log/hooks
    if [ ! -e /var/rebooted ]; then touch /var/rebooted; setsid sleep 600 >/dev/null 2>&1 & juju-reboot --now; sleep 600; fi`;
  const juju = await isolatedModel();
  await juju.deploy(tempDir({ "metadata.yaml": "name: a", dispatch }));
  await juju.settle();
  expect(await juju.exec("a/0", "cat /var/log/hooks")).toBe(
    "install\ninstall\nleader-elected\nconfig-changed\nstart\n",
  );
  expect(await juju.exec("a/0", "cat /proc/*/comm")).not.toContain("sleep");
});

testIsolated([], "model up --isolate contains a charm that plain model up warns of", async () => {
  const harmless = { "metadata.yaml": "name: a", dispatch: "#!/bin/sh\n" };
  const bundle = (files) =>
    `${tempDir({ "bundle.yaml": `applications: {a: {charm: ${tempDir(files)}}}` })}/bundle.yaml`;
  const temp = tempDir();
  const options = { env: { TMPDIR: temp } };
  const plain = startProgram(process.execPath, [cliPath, "model", "up", bundle(harmless)], options);
  await eventually(() => expect(plain.output()).toMatch(/^warning: charmwire did not build .*--isolate[^]*is up/));
  expect((await charmwire(["juju", "deploy", "-m", "local", tempDir(harmless)], options)).stderr).toContain(
    "not isolated",
  );
  await plain.stop();

  const up = startProgram(process.execPath, [cliPath, "model", "up", "--isolate", bundle(careless)], options);
  await eventually(() => expect(up.output()).toContain('ran "start" hook'));
  expect(up.output()).not.toContain("warning");
  expect((await charmwire(["model", "exec", "a/0", "--", "cat", `/etc/${marker}`], options)).stdout).toBe("a/0");
  const forward = startProgram(process.execPath, [cliPath, "model", "forward", "a/0", "0:3100"], options);
  await eventually(async () => expect((await fetch(`http://${/127\S+/.exec(forward.output())[0]}`)).ok).toBe(true));
  expect((await up.stop("SIGINT")).exitCode).toBe(0);
  expect([existsSync(`/etc/${marker}`), readdirSync(`${temp}/charmwire-${process.getuid()}`)]).toEqual([false, []]);
});
