import { writeFileSync } from "node:fs";
import path from "node:path";
import { Agent } from "charmwire/agent";
import { afterTest, tempDir } from "./clean-up.js";

/** Runs an agent in this process until the test ends. Pass the same `dir` again to restart it on its storage. */
export async function startAgent(config, { dir = tempDir(), ...options } = {}) {
  const configPath = path.join(dir, "config.alloy");
  writeFileSync(configPath, config);
  const logs = [];
  const agent = await Agent.start({
    configPath,
    storagePath: path.join(dir, "data"),
    listenAddress: "127.0.0.1:0",
    log: (line) => logs.push(line),
    ...options,
  });
  afterTest(() => agent.stop());
  const url = `http://${agent.address}`;
  return {
    agent,
    dir,
    url,
    logs,
    configPath,
    stop: () => agent.stop(),
    reload(text) {
      writeFileSync(configPath, text);
      return agent.reload();
    },
    health: (id) => agent.controller.instances.get(id).health.report,
    exports: (id) => agent.controller.instances.get(id).exports,
    inspect: (id) => agent.controller.instances.get(id).behaviour.inspect(),
    /** The sum of the agent's own series of this name whose line holds every one of `parts`. */
    async metric(name, ...parts) {
      const lines = (await (await fetch(`${url}/metrics`)).text()).split("\n");
      const wanted = lines.filter((line) => line.split(/[ {]/)[0] === name && parts.every((p) => line.includes(p)));
      return wanted.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
    },
  };
}

/** `loki.write "out"`, sending to a `logSink` with no waiting. */
export function lokiWrite(sink, extra = "") {
  return `loki.write "out" {
    endpoint {
      url = "${sink.url}"
      batch_wait = "10ms"
      min_backoff_period = "20ms"
      max_backoff_period = "100ms"
    }
    ${extra}
  }\n`;
}

/** `prometheus.remote_write "out"`, sending to a `metricSink` with no waiting. */
export function remoteWrite(sink, extra = "") {
  return `prometheus.remote_write "out" {
    endpoint {
      url = "${sink.url}"
      queue_config {
        batch_send_deadline = "10ms"
        max_backoff = "100ms"
      }
    }
    ${extra}
  }\n`;
}
