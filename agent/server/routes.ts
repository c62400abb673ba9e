import type { Agent } from "../agent.js";
import type { Reply, Routes } from "./http-server.js";

export function routes(agent: Agent): Routes {
  const { registry } = agent.services;
  const reload = async (): Promise<Reply> => {
    await agent.reload();
    return { status: 200, body: "config reloaded\n" };
  };
  return {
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
