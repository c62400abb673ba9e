// Installs the package as its users do, into projects outside the checkout. It needs the npm registry or its cache.
import {
  chmodSync,
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { execa } from "execa";
import { lokiWrite } from "../support/agent.js";
import { findProgram, projectRoot, startProgram, testWith } from "../support/programs.js";
import { logSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const NOBODY = 65_534;
const TIME_LIMIT = 600_000;
const manifest = JSON.parse(readFileSync(path.join(projectRoot, "package.json"), "utf8"));
const specifiers = Object.keys(manifest.exports).map((entry) => path.posix.join("charmwire", entry));
const home = mkdtempSync(path.join(tmpdir(), "charmwire-install-"));
const repository = path.join(home, "repository");
let packed;

/** A repository of the working tree, so that neither packing nor installing touches this checkout's build. */
beforeAll(async () => {
  chmodSync(home, 0o755);
  const files = (
    await execa("git", ["ls-files", "--cached", "--others", "--exclude-standard"], { cwd: projectRoot, lines: true })
  ).stdout;
  mkdirSync(repository);
  await execa("cp", ["--parents", "-t", repository, ...files], { cwd: projectRoot });
  const git = (...args) =>
    execa("git", ["-c", "user.name=test", "-c", "user.email=test@example.org", ...args], { cwd: repository });
  for (const args of [
    ["init", "-q"],
    ["add", "-A"],
    ["commit", "-qm", "test"],
  ])
    await git(...args);
  await execa("ln", ["-s", path.join(projectRoot, "node_modules"), repository]);
  const { stdout } = await execa("npm", ["pack", "--json", `--pack-destination=${home}`], { cwd: repository });
  [packed] = JSON.parse(stdout.slice(stdout.indexOf("[")));
}, TIME_LIMIT);

afterAll(() => rmSync(home, { recursive: true, force: true }));

async function install(name, source, ...flags) {
  const cwd = path.join(home, name);
  mkdirSync(cwd);
  chmodSync(cwd, 0o777);
  writeFileSync(path.join(cwd, "package.json"), '{ "private": true, "type": "module" }');
  await execa("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", ...flags, source], { cwd });
  return cwd;
}

/** Runs `demo --once`, `run`, `init` and `pack`: as a user who is not root, if that Node can run from a copy. */
async function expectCommandsWork(cwd, nodeBinary) {
  // Root's own Node may lie where no one else can read it.
  const node = path.join(cwd, "node");
  copyFileSync(realpathSync(nodeBinary), node);
  const libraries = path.join(realpathSync(nodeBinary), "../../lib");
  const env = { PATH: `${cwd}:/usr/bin:/bin`, HOME: cwd, TMPDIR: cwd };
  const runsAlone = (await execa(node, ["--version"], { reject: false })).exitCode === 0;
  const options = { cwd, env, extendEnv: false, ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }) };
  const [program, settings] = runsAlone
    ? [node, options]
    : [nodeBinary, { cwd, env: { ...env, LD_LIBRARY_PATH: libraries }, extendEnv: false }];
  const bin = path.join(cwd, "node_modules/.bin/charmwire");
  const charmwire = (...args) => execa(program, [bin, ...args], settings);

  expect((await charmwire("demo", "--once", "--timeout=4m")).stdout).toContain("have all arrived");

  const sink = await logSink();
  writeFileSync(path.join(cwd, "app.log"), "hello\n");
  const source = `loki.source.file "a" {\ntargets = [{ __path__ = "${cwd}/app.log" }]\nforward_to = [loki.write.out.receiver]\n}\n`;
  writeFileSync(path.join(cwd, "config.alloy"), source + lokiWrite(sink));
  const agent = startProgram(program, [bin, "run", "config.alloy", "--server.http.listen-addr=127.0.0.1:0"], settings);
  await eventually(() => expect(sink.lines()).toEqual(["hello"]));
  expect((await agent.stop()).exitCode).toBe(0);

  await charmwire("init", "shop");
  await charmwire("pack", "shop", "--output=shop.charm", ...(runsAlone ? [] : [`--node=${process.execPath}`]));
  expect(readFileSync(path.join(cwd, "shop.charm")).includes("manifest.yaml")).toBe(true);
}

test("the package holds only what users need", () => {
  const paths = packed.files.map((file) => file.path);
  expect(paths).toEqual(expect.arrayContaining(["LICENSE", "README.md", "dist/lib/index.d.ts"]));
  expect(
    paths.filter(
      (file) => !/^(dist\/|modules\/|examples\/(bundle.yaml|starter\/)|LICENSE$|README.md$|package.json$)/.test(file),
    ),
  ).toEqual([]);
  expect(paths.filter((file) => /^dist\/(test|examples)\/|\.(map|node|cache)$/.test(file))).toEqual([]);
});

test(
  "from the packed file, with optional packages left out, the commands work",
  async () => {
    await expectCommandsWork(
      await install("lean", path.join(home, packed.filename), "--omit=optional"),
      process.execPath,
    );
  },
  TIME_LIMIT,
);

testWith(
  ["node-lts"],
  "from a git URL, on the current long-term release of Node, the commands work and every import resolves with its types",
  async () => {
    const cwd = await install("git", `git+file://${repository}`);
    await expectCommandsWork(cwd, findProgram("node-lts"));
    const code = specifiers
      .map(
        (name, n) =>
          `import * as m${n} from "${name}";\nif (Object.keys(m${n}).length === 0) throw new Error("${name}");\n`,
      )
      .join("");
    writeFileSync(path.join(cwd, "imports.js"), code);
    await execa(process.execPath, ["imports.js"], { cwd });

    writeFileSync(
      path.join(cwd, "imports.ts"),
      `${code}// @ts-expect-error A topology needs more than this.\nnew m0.JujuTopology({});\n`,
    );
    const types = ["--typeRoots", path.join(projectRoot, "node_modules/@types"), "--types", "node"];
    const tsc = path.join(projectRoot, "node_modules/typescript/bin/tsc");
    const checked = await execa(
      process.execPath,
      [tsc, "--noEmit", "--strict", "--module", "nodenext", ...types, "imports.ts"],
      { cwd, reject: false },
    );
    expect(checked).toMatchObject({ exitCode: 0, stdout: "" });
  },
  TIME_LIMIT,
);
