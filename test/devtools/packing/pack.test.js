import { existsSync, mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import fc from "fast-check";
import { parse } from "yaml";
import { architecture } from "../../../lib/base/architecture.js";
import { extractArchive } from "../../../devtools/packing/archive.js";
import { readRequirements } from "../../../devtools/packing/elf.js";
import { problemsOfDescription } from "../../../devtools/packing/juju-rules.js";
import { platformsOfNode } from "../../../devtools/packing/node-binary.js";
import { platformsOf } from "../../../devtools/packing/platforms.js";
import { readBundle } from "../../../devtools/simulator/local/bundle.js";
import { parseYaml } from "../../../lib/base/yaml.js";
import { tempDir } from "../../support/clean-up.js";
import { deploy } from "../../support/local-model.js";
import { charmwire, cliPath, projectRoot } from "../../support/programs.js";
import { holds } from "../../support/property.js";

/** The smallest program file that says what a Node binary says of itself. */
function programFile({ machine, loader = "/lib64/ld-linux-x86-64.so.2", library = "libc.so.6", ...rest } = {}) {
  const { symbols = "GLIBC_2.28", version = "22.1.0" } = rest;
  const strings = `\0${library}\0${symbols}\0${loader}\0/download/release/v${version}/node-v${version}.tar.gz\0`;
  const file = Buffer.concat([Buffer.alloc(512), Buffer.from(strings)]);
  file.write("\x7fELF\x02\x01", "latin1");
  file.writeUInt16LE(machine ?? (architecture === "arm64" ? 183 : 62), 18);
  file.writeUInt16LE(56, 54);
  file.writeUInt16LE(3, 56);
  const words = (at, values) => values.forEach((value, n) => file.writeBigUInt64LE(BigInt(value), at + 8 * n));
  words(32, [64]);
  words(64, [1, 0, 0, 0, file.length]);
  words(120, [2, 256, 256, 0, 48]);
  words(176, [3, 512 + strings.indexOf(loader), 0, 0, loader.length]);
  words(256, [1, 1, 5, 512, 10, strings.length]);
  return file;
}
const saved = (content) => path.join(tempDir({ node: content }), "node");

test("init, its tests, its bundle and pack work from an empty folder, and pack gives the same bytes each time", async () => {
  const cwd = path.join(tempDir(), "greeter");
  mkdirSync(cwd);
  expect(await charmwire(["init"], { cwd })).toMatchObject({ exitCode: 0 });
  const tarball = JSON.parse(readFileSync(path.join(cwd, "package.json"))).dependencies.charmwire.slice("file:".length);
  const { stdout: kept } = await execa("tar", ["-tzf", `./${tarball}`], { cwd, lines: true });
  expect(kept).toEqual(expect.arrayContaining(["package/dist/lib/index.js", "package/dist/lib/index.d.ts"]));
  expect(kept.filter((name) => name.includes("node_modules"))).toEqual([]);
  const node = saved(programFile());
  const packed = await charmwire(["pack", "--node", node], { cwd });
  expect(packed).toMatchObject({ stderr: "", stdout: `Packed greeter_${architecture}.charm` });
  await charmwire(["pack", ".", "--output", "out/again.charm", "--node", node], { cwd, env: { TZ: "Asia/Tokyo" } });
  const file = path.join(cwd, `greeter_${architecture}.charm`);
  expect(readFileSync(file).equals(readFileSync(path.join(cwd, "out/again.charm")))).toBe(true);

  const dir = tempDir();
  await extractArchive(file, dir);
  const isExecutable = (name) => (statSync(path.join(dir, name)).mode & 0o100) !== 0;
  const names = ["dispatch", "bin/node", "metadata.yaml", "config.yaml", "src/loki_alert_rules/errors.rule"];
  expect(names.map(isExecutable)).toEqual([true, true, false, false, false]);
  expect(["actions.yaml", "dist/agent"].filter((name) => existsSync(path.join(dir, name)))).toEqual([]);
  expect(parse(readFileSync(path.join(dir, "manifest.yaml"), "utf8"), { version: "1.1" })).toEqual({
    bases: [{ name: "ubuntu", channel: "24.04", architectures: [architecture] }],
  });

  // What `npm install` would provide.
  mkdirSync(path.join(cwd, "node_modules"));
  symlinkSync(projectRoot, path.join(cwd, "node_modules/charmwire"));
  mkdirSync(path.join(cwd, "node_modules/.bin"));
  symlinkSync(path.join(projectRoot, "node_modules/.bin/esbuild"), path.join(cwd, "node_modules/.bin/esbuild"));
  symlinkSync(cliPath, path.join(cwd, "node_modules/.bin/charmwire"));
  expect((await execa("npm", ["test"], { cwd })).stdout).toMatch(/pass 2\n.*fail 0/);

  const model = await deploy(readBundle(path.join(cwd, "bundle.yaml")));
  expect(model.juju.unit("greeter/0").status.message).toBe("Hello, 1 Loki unit(s)");
  expect((await model.runAction("sink/0", "rules")).results.logql).toContain("HookFailed");

  expect((await charmwire(["init"], { cwd })).stderr).toMatch(/already has .*nothing was written/);
  writeFileSync(path.join(cwd, "src/charm.ts"), "export default class {");
  expect((await charmwire(["pack", "--node", node], { cwd })).stderr).toContain("src/charm.ts:1");
  expect(readFileSync(file).equals(readFileSync(path.join(cwd, "out/again.charm")))).toBe(true);
  for (let tries = 0; tries < 2; tries++) {
    const { stderr } = await charmwire(["pack", "--unpacked", "--output=folder", "--node", node], { cwd });
    expect(stderr).toContain("src/charm.ts:1");
  }
});

test.each([
  ["not a whole 64-bit Linux program", "#!/bin/sh"],
  ["not a whole 64-bit Linux program", programFile().subarray(0, 520)],
  ["it is for s390x", programFile({ machine: 22 })],
  ["needs the loader /lib/ld-musl-x86_64.so.1", programFile({ loader: "/lib/ld-musl-x86_64.so.1" })],
  ["needs libnode.so.115", programFile({ library: "libnode.so.115" })],
  ["needs GLIBC_2.38", programFile({ symbols: "GLIBC_2.4\0GLIBC_2.38" })],
  ["needs GLIBCXX_3.4.32", programFile({ symbols: "GLIBCXX_3.4.32" })],
  ["it is Node 20.9.0", programFile({ version: "20.9.0" })],
  ["not a release of Node", programFile({ version: "none" })],
])("a Node binary is refused: %s", (cause, content) => {
  expect(() => platformsOfNode(saved(content), [{ channel: "22.04", architecture }])).toThrow(cause);
});

test("a damaged program file never crashes the reader", () => {
  const damage = fc.array(fc.tuple(fc.nat(320), fc.nat(255)), { maxLength: 4 });
  holds(
    fc.property(damage, (edits) => {
      const file = programFile();
      for (const [at, byte] of edits) file[at] = byte;
      expect(readRequirements(file)?.libraries ?? []).toEqual(expect.any(Array));
    }),
  );
});

test("platforms are read in each of charmcraft's spellings", () => {
  const jammy = [{ channel: "22.04", architecture: "arm64" }];
  expect(platformsOf({ base: "ubuntu@22.04", platforms: { arm64: null } })).toEqual(jammy);
  expect(platformsOf({ platforms: { "ubuntu@22.04:arm64": null } })).toEqual(jammy);
  expect(platformsOf({ base: "ubuntu@22.04", platforms: { pi: { "build-for": ["arm64"] } } })).toEqual(jammy);
  expect(() => platformsOf({ base: "ubuntu@22.04", platforms: { all: null } })).toThrow('"all"');
  expect(() => platformsOf({ platforms: { arm64: null } })).toThrow('needs a "base"');
});

test.each([
  ["not a valid charm name", { name: "My_Charm" }],
  ['"summary" is missing', { summary: undefined }],
  ["old format", { series: ["jammy"] }],
  ['"juju-info" is reserved', { requires: { "juju-info": "juju-info" } }],
  ["a subordinate needs", { subordinate: true }],
  ["one of the types", { config: { options: { a: { type: "list" } } } }],
  ["not of type string", { config: { options: { a: { type: "string", default: 24.04 } } } }],
  ["lower-case with hyphens", { actions: { doIt: {} } }],
  ["needs an oci-image", { containers: { app: {} } }],
  ['unknown key "require"', { require: { db: "sql" } }],
  ['parameter "keep" of action "a" needs one of the types', { actions: { a: { params: { keep: { type: "int" } } } } }],
  ['default of parameter "keep"', { actions: { a: { params: { keep: { type: "integer", default: "3" } } } } }],
])("a description is refused: %s", (cause, change) => {
  const description = { name: "a", summary: "", description: "", ...change };
  expect(problemsOfDescription(description, "here")).toEqual([expect.stringContaining(cause)]);
});

test("a dot or an exponent alone is text in YAML, as in `charm: .`", () => {
  expect(parseYaml("[., e5, -., .5, 1., 1e3, -.inf]", "list")).toEqual([".", "e5", "-.", 0.5, 1, 1000, -Infinity]);
});

test("the code in the docs is the code that the type checker compiles", () => {
  const read = (file) => readFileSync(path.join(projectRoot, file), "utf8");
  const blocks = (page) => [...read(page).matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => code);
  const starter = ["src/charm.ts", "test/charm.test.ts"].map((file) => read(`examples/starter/${file}`));
  expect(blocks("docs/tutorial.md")).toEqual(starter);
  expect(blocks("docs/relations.md")).toEqual([read("examples/new-interface.ts")]);
});
