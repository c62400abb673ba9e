import { readFileSync } from "node:fs";
import { get } from "node:https";
import { withPromtailRoutes } from "../../../agent/server/promtail-routes.js";
import { remoteWrite, startAgent } from "../../support/agent.js";
import { tempDir } from "../../support/clean-up.js";
import { makeCertificate } from "../../support/receivers.js";
import { metricSink } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const login = (password, filter = "") => `http {
  auth {
    basic {
      username = "operator"
      password = "${password}"
    }
    ${filter}
  }
}`;
const statusOf = async (url, password) =>
  (
    await fetch(url, {
      headers: password === undefined ? {} : { authorization: `Basic ${btoa(`operator:${password}`)}` },
    })
  ).status;

test("the http block asks for its password on every path", async () => {
  const { url } = await startAgent(login("right"));
  for (const path of ["/metrics", "/-/reload", "/api/v0/web/components"]) {
    const statuses = [
      await statusOf(url + path),
      await statusOf(url + path, "wrong"),
      await statusOf(url + path, "right"),
    ];
    expect(statuses).toEqual([401, 401, 200]);
  }
});

test("a filter leaves paths open, and an empty password opens none", async () => {
  const { url } = await startAgent(login("", 'filter {\npaths = ["/-/ready"]\nauthenticate_matching_paths = false\n}'));
  expect([await statusOf(`${url}/-/ready`), await statusOf(`${url}/metrics`, "")]).toEqual([200, 401]);
});

test("in Promtail's place, another host may read only metrics and readiness unless the operator asks", async () => {
  const { agent } = await startAgent("");
  const paths = ["GET /metrics", "GET /-/ready", "GET /-/reload", "POST /-/reload", "GET /api/v0/web/*"];
  const own = Object.fromEntries(paths.map((path) => [path, () => ({ status: 200 })]));
  const statuses = (remoteAddress, access) => {
    const routes = withPromtailRoutes(own, agent, access);
    const ask = async (route) => {
      const request = { url: route.split(" ")[1], headers: {}, socket: { remoteAddress } };
      return (await routes[route](request, {})).status;
    };
    const asked = ["GET /metrics", "POST /-/reload", "GET /api/v0/web/*"];
    return Promise.all(asked.map((route) => ask(route).catch(({ status }) => status)));
  };
  expect(await statuses("192.0.2.7", {})).toEqual([200, 403, 403]);
  expect(await statuses("192.0.2.7", { anyoneReloads: true })).toEqual([200, 200, 403]);
  expect(await statuses("::ffff:127.0.0.1", {})).toEqual([200, 200, 200]);
});

test("with a certificate, the server speaks only TLS", async () => {
  const { cert, settings } = makeCertificate();
  const { agent } = await startAgent(`http {\ntls {\n${settings}\n}\n}`);
  const response = await new Promise((resolve, reject) => {
    get(`https://${agent.address}/-/ready`, { ca: readFileSync(cert), agent: false }, resolve).on("error", reject);
  });
  expect(response.resume().statusCode).toBe(200);
  await expect(fetch(`http://${agent.address}/-/ready`)).rejects.toThrow();
});

test("the agent still scrapes itself when its port is protected", async () => {
  const sink = await metricSink();
  const agent = await startAgent(`${login("right")}\n${remoteWrite(sink)}
    prometheus.exporter.self "s" { }
    prometheus.scrape "s" {
      targets = prometheus.exporter.self.s.targets
      scrape_interval = "1s"
      scrape_timeout = "1s"
      forward_to = [prometheus.remote_write.out.receiver]
    }`);
  await eventually(() => expect(agent.inspect("prometheus.scrape.s").targets).toMatchObject([{ health: "up" }]));
  const [{ __address__: address }] = agent.exports("prometheus.exporter.self.s").targets;
  expect(await statusOf(`http://${address}/metrics`)).toBe(404);
});

test("Promtail's pages show its targets and its config, without the password", async () => {
  const dir = tempDir({ "a.log": "" });
  const config = {
    positions: { filename: `${dir}/positions.yaml` },
    clients: [{ url: "http://127.0.0.1:1/push", basic_auth: { username: "agent", password: "hidden-1" } }],
    scrape_configs: [{ job_name: "app", static_configs: [{ labels: { job: "app", __path__: `${dir}/*.log` } }] }],
  };
  const { url } = await startAgent(JSON.stringify(config), { format: "promtail" });
  const page = async (path) => (await fetch(url + path)).text();
  await eventually(async () => expect(await page("/targets")).toContain(`${dir}/a.log: 0 of 0 bytes`));
  expect(await page("/service-discovery")).toMatch(/^loki\.source\.file\.app: 1 targets\n.*job="app"/m);
  expect(await page("/config")).toContain("password = (secret)");
  expect(await page("/metrics")).toMatch(/^promtail_build_info\{.*\} 1$/m);
});
