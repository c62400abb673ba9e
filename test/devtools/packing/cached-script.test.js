import { isAscii } from "node:buffer";
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { execa } from "execa";
import { tempDir } from "../../support/clean-up.js";
import { projectRoot, startProgram } from "../../support/programs.js";
import { eventually } from "../../support/wait.js";

test.each(["cli/charmwire.js", "shipped/agent/agent.js", "charms/agent/dist/charm.js"])(
  "dist/%s is ASCII, which V8 holds in half the memory",
  (script) => expect(isAscii(readFileSync(`${projectRoot}/dist/${script}`))).toBe(true),
);

test("the agent keeps its compiled code from a real start, uses it again, and replaces it if it is damaged", async () => {
  const dir = tempDir();
  cpSync(`${projectRoot}/dist/shipped/agent`, dir, { recursive: true, filter: (path) => !path.includes(".cache") });
  writeFileSync(`${dir}/config.alloy`, "");
  const caches = () => readdirSync(dir).filter((name) => name.includes(".cache"));
  const inodes = () => caches().map((name) => statSync(`${dir}/${name}`).ino);
  const help = () => execa(process.execPath, [`${dir}/agent.cjs`, "--help"]);

  writeFileSync(`${dir}/agent-0123456789abcdef-started.cache`, "of an earlier release");
  await help();
  expect(caches()).toEqual([expect.stringContaining("exited")]);

  const flags = [`--storage.path=${dir}/data`, "--server.http.listen-addr=127.0.0.1:0"];
  const agent = startProgram(process.execPath, [`${dir}/agent.cjs`, "run", `${dir}/config.alloy`, ...flags]);
  await eventually(() => expect(caches()).toEqual([expect.stringContaining("started")]));
  await agent.stop();

  const saved = inodes();
  await help();
  expect(inodes()).toEqual(saved);

  truncateSync(`${dir}/${caches()[0]}`, 1000);
  expect((await help()).stdout).toContain("Usage");
  expect(caches()).toEqual([expect.stringContaining("exited")]);

  const unreadable = `${dir}/${caches()[0]}`;
  rmSync(unreadable);
  mkdirSync(unreadable);
  expect((await help()).stdout).toContain("Usage");
  expect(caches()).toHaveLength(1);
});
