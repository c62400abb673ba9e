import { readFileSync, writeFileSync } from "node:fs";
import { tempDir } from "../support/clean-up.js";
import { charmwire, spawnAgent } from "../support/programs.js";
import { eventually } from "../support/wait.js";

test("fmt prints, tests and rewrites, and leaves a faulty file alone", async () => {
  const dir = tempDir({ "a.alloy": "a{b=1}", "bad.alloy": "a{" });
  expect((await charmwire(["fmt"], { input: "\uFEFFa{b=1\r\n}" })).stdout).toBe("a {\n\tb = 1\n}");
  expect(await charmwire(["fmt", "--test", `${dir}/a.alloy`])).toMatchObject({
    exitCode: 1,
    stderr: `${dir}/a.alloy is not formatted`,
  });
  writeFileSync(`${dir}/a.alloy`, "a {\r\n\tb = 1\r\n}\r\n");
  expect((await charmwire(["fmt", "--test", `${dir}/a.alloy`])).exitCode).toBe(1);
  await charmwire(["fmt", "-w", `${dir}/a.alloy`]);
  expect(await charmwire(["fmt", "--test", `${dir}/a.alloy`])).toMatchObject({ exitCode: 0, stdout: "" });
  expect((await charmwire(["fmt", "-w", `${dir}/bad.alloy`])).stderr).toContain(
    "bad.alloy:1:1: the block a is never closed",
  );
  expect(readFileSync(`${dir}/bad.alloy`, "utf8")).toBe("a{");
});

test("run takes a folder and reads it again on SIGHUP, and validate fails on it once it is faulty", async () => {
  const dir = tempDir({ "a.alloy": 'discovery.relabel "a" { targets = [] }' });
  const agent = await spawnAgent(dir, tempDir());
  writeFileSync(`${dir}/b.river`, 'discovery.relabel "b" { targets = concat(discovery.relabel.a.output) }');
  agent.signal("SIGHUP");
  await eventually(async () =>
    expect(await (await fetch(`${agent.url}/api/v0/web/components`)).json()).toHaveLength(2),
  );
  writeFileSync(`${dir}/a.alloy`, "");
  expect(await charmwire(["validate", dir])).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining("b.river:1:42"),
  });
});
