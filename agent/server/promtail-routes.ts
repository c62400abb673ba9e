import type { Routes } from "../kit/listen/http-server.js";

const prefixes: [ours: string, promtail: string][] = [
  ["loki_write_", "promtail_"],
  ["loki_source_file_", "promtail_"],
  ["loki_source_syslog_", "promtail_syslog_target_"],
  ["loki_source_", "promtail_"],
  ["loki_process_dropped_", "logentry_dropped_"],
];
const ours = new RegExp(`(?<=^(?:# \\w+ )?)(?:${prefixes.map(([prefix]) => prefix).join("|")})`, "gm");

/** Adds the paths that Promtail has, and returns the metrics the names that its dashboards and alerts use. */
export function withPromtailRoutes(routes: Routes): Routes {
  return {
    ...routes,
    "GET /ready": routes["GET /-/ready"]!,
    "GET /reload": routes["POST /-/reload"]!,
    "POST /reload": routes["POST /-/reload"]!,
    "GET /metrics": async (...request) => {
      const reply = await routes["GET /metrics"]!(...request);
      return (
        reply && {
          ...reply,
          body: String(reply.body).replace(ours, (found) => prefixes.find(([each]) => each === found)![1]),
        }
      );
    },
  };
}
