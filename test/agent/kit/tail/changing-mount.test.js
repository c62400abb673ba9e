import * as fs from "node:fs";
import { jest } from "@jest/globals";

let mountinfo = "";
jest.unstable_mockModule("node:fs", () => ({
  ...fs,
  default: fs.default,
  readFileSync: (path, ...rest) => (path === "/proc/self/mountinfo" ? mountinfo : fs.readFileSync(path, ...rest)),
}));
const { lokiWrite, startAgent } = await import("../../../support/agent.js");
const { tempDir } = await import("../../../support/clean-up.js");
const { logSink } = await import("../../../support/servers.js");
const { eventually } = await import("../../../support/wait.js");
const { remoteMountOf } = await import("../../../../lib/base/mounts.js");

test("a file is not read again when its automount takes place", async () => {
  const root = tempDir({ "logs/app.log": "first\n" });
  const sink = await logSink();
  const config = (...names) => `
    loki.source.file "in" {
      targets = [${names.map((name) => `{ __path__ = "${root}/logs/${name}" }`)}]
      forward_to = [loki.write.out.receiver]
    }
    ${lokiWrite(sink)}`;
  const now = performance.now.bind(performance);
  const clock = jest.spyOn(performance, "now");
  const mount = (line, minutesLater) => {
    mountinfo += `${line}\n`;
    clock.mockImplementation(() => now() + minutesLater * 60_000);
  };

  mount(`30 1 0:40 / ${root} rw - autofs auto.logs rw`, 1);
  const agent = await startAgent(config("app.log"));
  await eventually(() => expect(sink.lines()).toEqual(["first"]));

  mount(`31 30 0:41 / ${root}/logs rw - nfs4 files:/logs rw`, 2);
  expect(await remoteMountOf(`${root}/logs/app.log`)).toBe(`${root}/logs/`);
  fs.renameSync(`${root}/logs/app.log`, `${root}/logs/app.log.1`);
  fs.writeFileSync(`${root}/logs/app.log`, "second\n");
  await agent.reload(config("app.log", "app.log.1"));
  await eventually(() => expect(sink.lines()).toContain("second"));
  await agent.stop();
  clock.mockRestore();
  expect(sink.lines()).toEqual(["first", "second"]);
});
