import type { AgentView } from "./agent-view.js";
import { summariseError } from "../syntax/diagnostic.js";
import type { Reply, Routes } from "../kit/listen/http-server.js";
import { webApi } from "./api.js";
import { serveUiFile } from "./ui-files.js";

export function routes(agent: AgentView): Routes {
  const { registry, secrets } = agent.services;
  const reload = async (): Promise<Reply> => {
    try {
      await agent.reload();
    } catch (error) {
      return { status: 400, body: `${secrets.conceal(summariseError(error))}\n` };
    }
    return { status: 200, body: "config reloaded\n" };
  };
  const healthy = (): Reply => {
    const failing = [...agent.controller.instances].filter(([, { health }]) => health.report.state === "unhealthy");
    if (failing.length === 0) return { status: 200, body: "all components are healthy\n" };
    return { status: 500, body: `unhealthy components: ${failing.map(([id]) => id).join(", ")}\n` };
  };
  return {
    "GET /": serveUiFile,
    "GET /ui/*": serveUiFile,
    ...webApi(agent),
    "GET /-/healthy": healthy,
    "GET /-/ready": () => (agent.ready ? { status: 200, body: "ready\n" } : { status: 503, body: "not ready\n" }),
    "GET /-/reload": reload,
    "POST /-/reload": reload,
    "GET /metrics": async () => ({
      status: 200,
      body: await registry.metrics(),
      headers: { "content-type": registry.contentType },
    }),
  };
}
