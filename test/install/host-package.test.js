import { execFileSync } from "node:child_process";
import { appendFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { lokiWrite } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { cliPath, startProgram, testWith } from "../support/programs.js";
import { logSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const run = (program, ...args) => execFileSync(program, args, { encoding: "utf8", stdio: "pipe" });

function build(revision) {
  const dir = tempDir();
  run(process.execPath, cliPath, "package-agent", "--output", dir, "--revision", revision);
  const find = (ending) => `${dir}/${readdirSync(dir).find((name) => name.endsWith(ending))}`;
  return { deb: find(".deb"), tarball: find(".tar.gz") };
}

/** Runs the unit's own command line, with its paths moved into the root. */
async function startService(root) {
  const unit = readFileSync(`${root}/usr/lib/systemd/system/charmwire.service`, "utf8");
  const command = /^ExecStart=(.*)/m.exec(unit)[1].replace(/(^|=)\//g, `$1${root}/`);
  const script = `. ${root}/etc/default/charmwire; CONFIG_FILE=${root}$CONFIG_FILE; exec ${command}`;
  const agent = startProgram("/bin/sh", ["-c", script]);
  await eventually(() => expect(agent.output()).toContain("agent is ready"));
  return agent;
}

testWith(
  ["dpkg", "fakeroot", "useradd", "systemd-analyze"],
  "the .deb installs, runs, upgrades with its queue and config kept, and goes",
  async () => {
    const root = tempDir({ "etc/passwd": "", "etc/group": "", "var/lib/dpkg/status": "", "var/log/app.log": "" });
    const flags = [`--root=${root}`, `--log=${root}/dpkg.log`, "--force-script-chrootless", "--force-depends"];
    const dpkg = (...args) => run("fakeroot", "dpkg", ...flags, ...args);
    const first = build("1");
    dpkg("--install", first.deb);
    expect(readFileSync(`${root}/etc/passwd`, "utf8")).toMatch(/^charmwire:.*nologin$/m);
    const config = `${root}/etc/charmwire/config.alloy`;
    run(`${root}/usr/bin/charmwire`, "validate", config);
    run(
      "systemd-analyze",
      "security",
      "--offline=true",
      "--threshold=45",
      `${root}/usr/lib/charmwire/charmwire.service`,
    );

    const sink = await logSink();
    sink.respond = () => 503;
    appendFileSync(`${root}/etc/default/charmwire`, "CUSTOM_ARGS=--server.http.listen-addr=127.0.0.1:0\n");
    const old = await startService(root);
    appendFileSync(
      config,
      `${lokiWrite(sink)}
      loki.source.file "app" {
        targets = [{ __path__ = "${root}/var/log/app.log" }]
        forward_to = [loki.write.out.receiver]
      }`,
    );
    old.signal("SIGHUP");
    writeFileSync(`${root}/var/log/app.log`, "queued\n");
    await eventually(() => expect(old.output()).toContain("503"));
    await old.stop();

    dpkg("--install", build("2").deb);
    writeFileSync(`${root}/var/log/app.log`, "");
    sink.respond = () => 204;
    const upgraded = await startService(root);
    await eventually(() => expect(sink.lines()).toEqual(["queued"]));
    await upgraded.stop();

    const left = () =>
      ["usr/lib/charmwire", "etc/charmwire", "var/lib/charmwire"].map((dir) => existsSync(`${root}/${dir}`));
    dpkg("--remove", "charmwire");
    expect(left()).toEqual([false, true, true]);
    dpkg("--purge", "charmwire");
    expect(left()).toEqual([false, false, false]);

    const dir = tempDir({
      "config.alloy": lokiWrite(sink),
      "cases.yaml":
        "tests: [{ name: a, into: loki.write.out, logs: [{ line: a }], expect: { loki.write.out: [{ line: a }] } }]",
    });
    run("tar", "-xzf", first.tarball, "-C", dir);
    run(`${dir}/charmwire/charmwire`, "test", `${dir}/config.alloy`, `${dir}/cases.yaml`);
  },
  300_000,
);
