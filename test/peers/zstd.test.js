import { otlpSink, outputTo } from "../support/otlp.js";
import { tempDir } from "../support/clean-up.js";
import { cliPath, findProgram, startProgram, testWith } from "../support/programs.js";
import { freePort } from "../support/servers.js";
import { eventually } from "../support/wait.js";
import { packedLog, packedSpaces } from "../support/zstd.js";

testWith(["node-lts"], "on the current Node, a body in zstd is unpacked whole or refused", async () => {
  const sink = await otlpSink();
  const endpoint = `127.0.0.1:${await freePort()}`;
  const receiver = `otelcol.receiver.otlp "in" {\n http { endpoint = "${endpoint}" }\n${outputTo(sink.input)}}`;
  const dir = tempDir({ "c.alloy": sink.config() + receiver });
  const flags = [`--storage.path=${dir}/data`, "--server.http.listen-addr=127.0.0.1:0"];
  const agent = startProgram(findProgram("node-lts"), [cliPath, "run", dir, ...flags]);
  await eventually(() => expect(agent.output()).toContain("agent is ready"));

  const headers = { "content-type": "application/json", "content-encoding": "zstd" };
  for (const [status, text, body] of [
    [400, "not valid zstd", Buffer.from("{}")],
    [400, "not valid zstd", packedLog.subarray(0, -2)],
    [400, "not valid zstd", Buffer.from(packedLog).fill(0, 40, 41)],
    [413, "larger than", packedSpaces(200)],
    [200, "{}", Buffer.concat([packedSpaces(3), packedLog])],
  ]) {
    const response = await fetch(`http://${endpoint}/v1/logs`, { method: "POST", headers, body });
    expect([response.status, await response.text()]).toEqual([status, expect.stringContaining(text)]);
  }
  await eventually(() => expect(sink.logs).toMatchObject([{ body: { stringValue: "packed ".repeat(50) } }]));
});
