// Every command, as a new user meets it: its help, and its answer to a mistake.
import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { tempDir } from "../support/clean-up.js";
import { charmwire, cliPath, projectRoot } from "../support/programs.js";
import { freePort, serve } from "../support/servers.js";

const TOPOLOGY = "--model=m --application=a --model-uuid=3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d";
const files = {
  file: "x",
  "folder/notes.txt": "",
  "a.rule": "alert: A\nexpr: up",
  "config.alloy": "logging { }",
  "promtail.yaml": 'clients: [{ url: "http://127.0.0.1:9/push" }]',
  "bundle.yaml": "applications: {}",
  "project/package.json": "{}",
};

async function attempt(commandLine, env = {}) {
  const cwd = tempDir(files);
  const args = commandLine.split(" ").filter(Boolean);
  return { ...(await charmwire(args, { cwd, input: "", timeout: 30_000, env: { TMPDIR: cwd, ...env } })), cwd };
}

function expectRefusal({ exitCode, stdout, stderr }, cause) {
  expect({ exitCode, stdout, stderr }).toEqual({ exitCode: 1, stdout: "", stderr: expect.stringContaining(cause) });
  expect(stderr).not.toMatch(/^\s+at |Error:|\bE[A-Z]{4,}:/m);
}

const surface = readFileSync(path.join(projectRoot, "test/promises/surface.txt"), "utf8");
const commands = Array.from(surface.matchAll(/^command (charmwire.*?):/gm), ([, name]) => name);

test.each(commands)("%s --help says what it does and what each argument is", async (name) => {
  const { exitCode, stdout } = await charmwire([...name.split(" ").slice(1), "--help"]);
  const [usage, description] = stdout.split("\n\n");
  expect([exitCode, usage.startsWith(`Usage: ${name}`), description.endsWith(".")]).toEqual([0, true, true]);
  const described = stdout.match(/(?<=^ {2})\S+(?= {2,}\S)/gm) ?? [];
  const named = usage.match(/(?<=[<[])(?!options|command)[\w=]+/g) ?? [];
  expect(described).toEqual(expect.arrayContaining(named));
});

test.each([
  ["", "Usage: charmwire"],
  ["pakc", "Did you mean pack?"],
  ["pack --out", "unknown option '--out'"],
  ["run", "name the config file"],
  ["run missing", "cannot read missing: no such file or folder"],
  ["run folder", "folder holds no .alloy"],
  ["run config.alloy --storage.path=file", "for storage: a file is in the way"],
  ["run config.alloy --storage.path=file/data", "for storage: a file is in the way"],
  ["run config.alloy --log.level=loud", "Allowed choices are"],
  ["run config.alloy --server.http.listen-addr=here", "expected host:port"],
  ["validate file", "file:1:2: expected"],
  ["validate file/x", "cannot read file/x: a part of the path is a file, not a folder"],
  ["fmt folder", "cannot read folder: it is a folder, not a file"],
  ["fmt --write", "--write needs a file"],
  ["convert missing", "cannot read missing"],
  ["convert promtail.yaml -f fluentd", "Allowed choices are"],
  ["convert promtail.yaml -o folder", "cannot write folder: it is a folder, not a file"],
  ["rules", "Usage: charmwire rules"],
  ["rules transform up{", "not valid PromQL"],
  ["rules transform up --label-matcher=a", "takes name=value"],
  ["rules validate file/x", "cannot read file/x: a part of the path is a file"],
  ["rules validate folder", "no file here ends in .rule"],
  [`rules bundle ${TOPOLOGY} folder`, "no file here ends in .rule"],
  [`rules bundle ${TOPOLOGY} missing --skip-invalid`, "cannot read missing"],
  [`rules bundle ${TOPOLOGY} a.rule --model-uuid=7`, "version-4 UUID"],
  [`rules bundle ${TOPOLOGY} a.rule -o missing/out`, "cannot write missing/out: no such file or folder"],
  ["init My_Charm", "give --name"],
  ["init file/shop", "cannot write to file/shop: a part of the path is a file"],
  ["init project", "name a new folder"],
  ["pack folder", "folder is not a charm"],
  [`pack ${projectRoot}/examples/sink --node=missing`, "cannot pack missing: no such file or folder"],
  [`pack ${projectRoot}/examples/sink --node=file`, "not a whole 64-bit Linux program"],
  ["model up missing", "cannot read missing"],
  ["model up file", "file: the top level must be a mapping"],
  [`model up bundle.yaml -m ${"a".repeat(100)}`, "too long"],
  ["model status", 'model "local" is not up'],
  ["model status -m A", "not a valid model name"],
  ["model wait --timeout=5", "Expected a duration"],
  ["model add-unit a -n 0", "Expected a whole number"],
  ["model refresh a", "required option '--path"],
  ["model config a key --reset=key", "expected key=value"],
  ["model run a/0 act word", "expected key=value"],
  ["demo --timeout=soon", "Expected a duration"],
  ["load nowhere", "expected a URL"],
])("charmwire %s: %s", async (commandLine, cause) => expectRefusal(await attempt(commandLine), cause));

test.each(["demo --once", "model status"])("charmwire %s names a temporary folder that it cannot use", async (line) => {
  expectRefusal(await attempt(line, { TMPDIR: "file" }), "a part of the path is a file");
});

test("output that cannot be written is a failure", async () => {
  const { exitCode, stderr } = await execa(
    "sh",
    ["-c", '"$@" >/dev/full', "sh", process.execPath, cliPath, "rules", "transform", "up"],
    { reject: false },
  );
  expect([exitCode, stderr]).toEqual([1, "cannot write the output: the disk is full"]);
});

test("run names a port that is in use", async () => {
  const { address } = await serve(() => {});
  expectRefusal(await attempt(`run config.alloy --server.http.listen-addr=${address}`), address);
});

test.each([
  ["--formats=xml", 'unknown format "xml"'],
  ["--concurrency=99999999999", "Expected a whole number"],
])("charmwire load %s: %s", async (flag, cause) => {
  const { url } = await serve((_, response) => response.end());
  expectRefusal(await attempt(`load ${url} ${flag}`), cause);
});

test("load fails when nothing listens", async () => {
  const { exitCode, stdout } = await attempt(`load http://127.0.0.1:${await freePort()} --duration=100ms`);
  expect([exitCode, stdout]).toEqual([1, expect.stringContaining("ECONNREFUSED")]);
});

test("init writes nothing into a folder that it refuses", async () => {
  const { cwd } = await attempt("init project");
  expect(existsSync(path.join(cwd, "project/charmcraft.yaml"))).toBe(false);
});
