import { isAscii } from "node:buffer";
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { execa } from "execa";
import { bundleScript } from "../../../devtools/packing/cached-script.js";
import { tempDir } from "../../support/clean-up.js";
import { projectRoot } from "../../support/programs.js";

test.each(["shipped/agent/agent.cjs", "charms/agent/dist/charm.js"])(
  "dist/%s is ASCII, which V8 holds in half the memory",
  (script) => expect(isAscii(readFileSync(`${projectRoot}/dist/${script}`))).toBe(true),
);

test("a hook keeps its code cache, uses it again, and replaces it if it is damaged", async () => {
  const dir = tempDir();
  const stdin = { contents: 'console.log("ran")', resolveDir: dir };
  await bundleScript({ stdin, launcher: `${dir}/hook.cjs`, name: "charm", late: /^$/, sourceRoot: dir });
  const caches = () => readdirSync(dir).filter((name) => name.includes(".cache"));
  const inode = () => statSync(`${dir}/${caches()[0]}`).ino;
  const run = async () => expect((await execa(process.execPath, [`${dir}/hook.cjs`])).stdout).toBe("ran");

  writeFileSync(`${dir}/charm-0123456789abcdef.cache`, "of an earlier release");
  await run();
  expect(caches()).toEqual([expect.not.stringContaining("0123456789abcdef")]);

  const saved = inode();
  await run();
  expect(inode()).toBe(saved);

  truncateSync(`${dir}/${caches()[0]}`, 100);
  await run();
  expect(statSync(`${dir}/${caches()[0]}`).size).toBeGreaterThan(100);

  const unreadable = `${dir}/${caches()[0]}`;
  rmSync(unreadable);
  mkdirSync(unreadable);
  await run();
  expect(caches()).toHaveLength(1);
});
