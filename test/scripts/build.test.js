import { existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import path from "node:path";
import { digestInputs } from "../../scripts/build/inputs.mjs";
import { Output } from "../../scripts/build/output.mjs";
import { tempDir } from "../support/clean-up.js";
import { projectRoot } from "../support/programs.js";

function write(dir, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(dir, name)), { recursive: true });
    writeFileSync(path.join(dir, name), text);
  }
}

function build(dist, inputs, files, meanwhile = () => {}) {
  const output = new Output(dist);
  return output.rebuild(inputs, async () => {
    await output.add((dir) => write(dir, files));
    meanwhile(output);
  });
}

test("the build that the tests run on has the types of every entry point", () => {
  const { exports } = JSON.parse(readFileSync(path.join(projectRoot, "package.json"), "utf8"));
  const declarations = Object.values(exports).map((file) => path.join(projectRoot, file.replace(/js$/, "d.ts")));
  expect(declarations.filter((file) => !existsSync(file))).toEqual([]);
});

test("a rebuild leaves every file in place while it runs, and touches only what changed", async () => {
  const dist = tempDir();
  const at = (file) => path.join(dist, file);
  await build(dist, { a: "1" }, { "same.js": "same", "lib/changed.js": "old", "gone.js": "gone" });
  write(dist, { "agent-0-started.cache": "compiled" });
  const inode = statSync(at("same.js")).ino;

  await build(dist, { a: "2" }, { "same.js": "same", "lib/changed.js": "new" }, () => {
    expect(existsSync(at("gone.js"))).toBe(true);
  });
  expect(statSync(at("same.js")).ino).toBe(inode);
  expect(readFileSync(at("lib/changed.js"), "utf8")).toBe("new");
  expect(existsSync(at("gone.js"))).toBe(false);
  expect(existsSync(at("agent-0-started.cache"))).toBe(true);
});

test("a build is skipped only if the last one ended, had the same inputs and is all there", async () => {
  const dist = tempDir();
  const isBuiltFrom = (inputs) => new Output(dist).isBuiltFrom(inputs);
  await build(dist, { a: "1" }, { "a.js": "1" });
  expect([{ a: "1" }, { a: "2" }, { a: "1", b: "1" }, {}].map(isBuiltFrom)).toEqual([true, false, false, false]);

  const failing = build(dist, { a: "2" }, { "a.js": "2" }, () => {
    throw new Error("syntax");
  });
  await expect(failing).rejects.toThrow("syntax");
  expect([{ a: "1" }, { a: "2" }].map(isBuiltFrom)).toEqual([false, false]);
  expect(new Output(dist).keepIfUnchanged("a.js", "a", "1")).toBe(false);

  await build(dist, { a: "1" }, { "a.js": "1" });
  rmSync(path.join(dist, "a.js"));
  expect(isBuiltFrom({ a: "1" })).toBe(false);
});

test("what charmcraft leaves in a charm's folder is no input", () => {
  const root = tempDir();
  write(root, { "charm/plan.ts": "", "charm/parts/charm/src/plan.ts": "", "charm/a.charm": "", "docs/a.md": "" });
  expect(Object.keys(digestInputs(root))).toEqual(["charm/plan.ts"]);
});
