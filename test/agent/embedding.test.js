// The example's components import nothing but charmwire/agent. The linter and the type checker hold them to that.
import { text } from "node:stream/consumers";
import { prefix } from "../../examples/embedding/processor.js";
import { counter } from "../../examples/embedding/source.js";
import { webhook } from "../../examples/embedding/writer.js";
import { lokiWrite, startAgent } from "../support/agent.js";
import { numbered } from "../support/gateway.js";
import { logSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const components = [counter, prefix, webhook];
const processing = (text, to) => `example.prefix "p" {\ntext = ${JSON.stringify(text)}\nforward_to = [${to}]\n}\n`;

test("an embedder's source, processor and writer deliver across an outage and a restart, beside built-in components", async () => {
  const loki = await logSink();
  const received = [];
  let isUp = false;
  const { url } = await serve(async (request, response) => {
    const lines = (await text(request)).trimEnd().split("\n");
    const status = !isUp ? 503 : lines.some((line) => line.includes("line 3")) ? 400 : 200;
    if (status === 200) received.push(...lines.map((line) => JSON.parse(line).line));
    response.writeHead(status).end();
  });
  const writer = `example.webhook "out" { url = "${url}" }\n`;
  const source = 'example.counter "in" {\ncount = 8\ninterval = "1ms"\nforward_to = [example.prefix.p.receiver]\n}\n';
  const config = source + processing("> ", "example.webhook.out.receiver, loki.write.out.receiver") + writer;

  const before = await startAgent(config + lokiWrite(loki), { components });
  await eventually(() => expect(loki.lines()).toEqual(numbered(8, "> line")));
  await eventually(() => expect(before.health("example.webhook.out").message).toContain("HTTP 503"));
  await before.stop();

  isUp = true;
  const after = await startAgent(writer, { components, dir: before.dir });
  await eventually(() => expect(received).toEqual(numbered(8, "> line").toSpliced(3, 1)));
  await eventually(async () => expect(await after.metric("charmwire_queue_dropped_total", "rejected")).toBe(1));
});

test("a UserError of an embedder's check is reported with its place in the config", async () => {
  await expect(startAgent(processing("a\nb", ""), { components })).rejects.toThrow(
    /config.alloy:1:1.*text must be one line/,
  );
});
