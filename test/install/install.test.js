// Installs the package as its users do, into projects outside the checkout. It needs the npm registry or its cache.
import {
  chmodSync,
  copyFileSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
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

const npm = (cwd, ...args) => execa("npm", args, { cwd });
const INSTALL = ["install", "--no-audit", "--no-fund", "--prefer-offline"];

/** A folder that any user can write to. */
function openFolder(prefix) {
  const dir = mkdtempSync(path.join(home, prefix));
  chmodSync(dir, 0o777);
  return dir;
}

async function install(source, ...flags) {
  const project = openFolder("project-");
  writeFileSync(path.join(project, "package.json"), '{ "private": true, "type": "module" }');
  await npm(project, ...INSTALL, ...flags, source);
  return project;
}

/** A copy of the Node that is running, since root's own may lie where no one else can read it. */
function thisNode() {
  const copy = path.join(openFolder("node-"), "node");
  copyFileSync(process.execPath, copy);
  return copy;
}

/** Runs `demo --once`, `run`, `init` and `pack`, as a user who is not root. Gives the project that `init` wrote. */
async function expectCommandsWork(project, node, major, ...packFlags) {
  const cwd = openFolder("work-");
  const env = { PATH: `${path.dirname(node)}:/usr/bin:/bin`, HOME: cwd, TMPDIR: cwd };
  const options = { cwd, env, extendEnv: false, ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }) };
  const who = await execa("node", ["-p", "`${process.version} root=${process.getuid() === 0}`"], options);
  expect(who.stdout).toMatch(new RegExp(`^v${major}\\..* root=false$`));
  const bin = path.join(project, "node_modules/.bin/charmwire");
  const charmwire = (...args) => execa(bin, args, options);

  expect((await charmwire("demo", "--once", "--timeout=4m")).stdout).toContain("have all arrived");

  const sink = await logSink();
  writeFileSync(path.join(cwd, "app.log"), "hello\n");
  const source = `loki.source.file "a" {\ntargets = [{ __path__ = "${cwd}/app.log" }]\nforward_to = [loki.write.out.receiver]\n}\n`;
  writeFileSync(path.join(cwd, "config.alloy"), source + lokiWrite(sink));
  const agent = startProgram(bin, ["run", "config.alloy", "--server.http.listen-addr=127.0.0.1:0"], options);
  await eventually(() => expect(sink.lines()).toEqual(["hello"]));
  expect((await agent.stop()).exitCode).toBe(0);

  await charmwire("init", "shop");
  await charmwire("pack", "shop", "--output=shop.charm", ...packFlags);
  expect(readFileSync(path.join(cwd, "shop.charm")).includes("manifest.yaml")).toBe(true);

  writeFileSync(path.join(project, "imports.js"), importsOfAll);
  await execa("node", [path.join(project, "imports.js")], options);
  return path.join(cwd, "shop");
}

const importsOfAll = specifiers
  .map(
    (name, n) =>
      `import * as m${n} from "${name}";\nif (Object.keys(m${n}).length === 0) throw new Error("${name}");\n`,
  )
  .join("");

/** Compiles an import of every entry point, and each import that the docs show. */
async function expectTypesResolve(cwd) {
  const pages = readdirSync(path.join(projectRoot, "docs"), { recursive: true }).filter((name) => name.endsWith(".md"));
  const documented = ["README.md", ...pages.map((name) => `docs/${name}`)].flatMap(
    (page) => readFileSync(path.join(projectRoot, page), "utf8").match(/^import [^;]* from "charmwire.*/gm) ?? [],
  );
  expect(documented.length).toBeGreaterThan(5);
  const misuse = "// @ts-expect-error A topology needs more than this.\nnew m0.JujuTopology({});\n";
  const files = [importsOfAll + misuse, ...documented].map((code, n) => {
    writeFileSync(path.join(cwd, `imports-${n}.ts`), code);
    return `imports-${n}.ts`;
  });
  const types = ["--typeRoots", path.join(projectRoot, "node_modules/@types"), "--types", "node"];
  const tsc = path.join(projectRoot, "node_modules/typescript/bin/tsc");
  const args = [tsc, "--noEmit", "--strict", "--module", "nodenext", ...types, ...files];
  expect(await execa(process.execPath, args, { cwd, reject: false })).toMatchObject({ exitCode: 0, stdout: "" });
}

test("the package holds only what users need", () => {
  const paths = packed.files.map((file) => file.path);
  expect(paths).toEqual(expect.arrayContaining(["LICENSE", "README.md", "dist/lib/index.d.ts"]));
  expect(
    paths.filter(
      (file) =>
        !/^(dist\/|modules\/|packaging\/|examples\/(bundle.yaml|(rules-)?starter\/)|LICENSE$|README.md$|package.json$)/.test(
          file,
        ),
    ),
  ).toEqual([]);
  expect(paths.filter((file) => /^dist\/(test|examples|charm)\/|\.(map|node|cache)$/.test(file))).toEqual([]);
});

const thisMajor = parseInt(process.versions.node);
const sources = {
  "the packed file, with optional packages left out": () => [path.join(home, packed.filename), "--omit=optional"],
  "a git URL": () => [`git+file://${repository}`],
};
let written;

describe.each(Object.keys(sources))("installed from %s", (source) => {
  let project;
  beforeAll(async () => {
    project = await install(...sources[source]());
  }, TIME_LIMIT);
  afterAll(() => rmSync(project, { recursive: true }));

  test("every import resolves with its types", async () => {
    expect(readdirSync(path.join(project, "node_modules")).includes("snappy")).toBe(source === "a git URL");
    await expectTypesResolve(project);
  });

  test(
    `the commands work on Node ${thisMajor}`,
    async () => {
      written = await expectCommandsWork(project, thisNode(), thisMajor);
    },
    TIME_LIMIT,
  );

  // Once is enough, and this install has the native packages too.
  if (source === "a git URL") {
    testWith(
      ["node-lts"],
      "the commands work on the current long-term release of Node",
      async () => {
        // conda-forge's Node needs libraries that Ubuntu lacks, so it cannot itself go into a charm.
        await expectCommandsWork(project, realpathSync(findProgram("node-lts")), 24, `--node=${thisNode()}`);
      },
      TIME_LIMIT,
    );
  }
});

test(
  "a project that init wrote installs, passes its checks and packs, once moved and with the package that wrote it gone",
  async () => {
    const moved = openFolder("moved-");
    cpSync(written, moved, { recursive: true });
    await npm(moved, ...INSTALL);
    expect((await npm(moved, "test")).stdout).toMatch(/pass 2\n.*fail 0/);
    await npm(moved, "run", "typecheck");
    expect((await npm(moved, "run", "pack")).stdout).toContain("Packed shop_");
  },
  TIME_LIMIT,
);
