import type { Agent } from "../agent.js";
import { summariseError } from "../syntax/diagnostic.js";
import type { Handler, Reply, Routes } from "../kit/listen/http-server.js";

export function routes(agent: Agent): Routes {
  const { registry } = agent.services;
  const reload = async (): Promise<Reply> => {
    try {
      await agent.reload();
    } catch (error) {
      return { status: 400, body: `${summariseError(error)}\n` };
    }
    return { status: 200, body: "config reloaded\n" };
  };
  const healthy = (): Reply => {
    const failing = [...agent.controller.instances].filter(([, { health }]) => health.report.state === "unhealthy");
    if (failing.length === 0) return { status: 200, body: "all components are healthy\n" };
    return { status: 500, body: `unhealthy components: ${failing.map(([id]) => id).join(", ")}\n` };
  };
  // The API and the UI load at their first request, so an agent that no one looks at pays nothing for them.
  let api: Promise<Handler> | undefined;
  const ui: Handler = async (request) => (await import("./ui-files.js")).serveUiFile(request);
  return {
    "GET /": ui,
    "GET /ui/*": ui,
    "GET /api/v0/web/*": async (request, response) =>
      (await (api ??= import("./api.js").then(({ webApi }) => webApi(agent))))(request, response),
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
