import { connect } from "../../../../agent/kit/kubernetes/connection.js";
import { lokiWrite, startAgent } from "../../../support/agent.js";
import { afterTest, tempDir } from "../../../support/clean-up.js";
import { logSink, serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

const service = (name) => ({
  metadata: { name, namespace: "shop", resourceVersion: "5" },
  spec: { ports: [{ port: 80 }] },
});

test("two components share one paged list and watch, which survive a drop, an error and 410 Gone", async () => {
  let items = [service("a"), service("b")];
  const requests = [];
  const watchers = [];
  let status = 200;
  const { url } = await serve((request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://api");
    const { watch, resourceVersion, continue: page = "0", labelSelector } = Object.fromEntries(searchParams);
    requests.push(`${pathname} ${labelSelector} ${watch ? `watch ${resourceVersion}` : `page ${page}`}`);
    if (status !== 200) return response.writeHead(status).end('{"message": "services is forbidden"}');
    if (watch) {
      watchers.push(response);
      response.flushHeaders();
      return;
    }
    const next = Number(page) + 1 < items.length ? `${Number(page) + 1}` : undefined;
    response.end(JSON.stringify({ items: [items[page]], metadata: { resourceVersion: "1", continue: next } }));
  });
  const component = (label) => `discovery.kubernetes "${label}" {
    role = "service"
    api_server = "${url}"
    namespaces { names = ["shop"] }
    selectors {
      role = "service"
      label = "tier=web"
    }
  }\n`;
  const agent = await startAgent(component("one") + component("two"));
  const expectTargets = (...names) =>
    eventually(() => {
      for (const label of ["one", "two"]) {
        expect(agent.exports(`discovery.kubernetes.${label}`).targets.map(({ __address__ }) => __address__)).toEqual(
          names.map((name) => `${name}.shop.svc:80`),
        );
      }
    });
  const watcher = (index) => eventually(() => watchers[index] ?? Promise.reject(new Error("no watch")));
  const send = (response, type, object) => response.write(`${JSON.stringify({ type, object })}\n`);

  await expectTargets("a", "b");
  send(await watcher(0), "DELETED", service("a"));
  await expectTargets("b");
  expect(requests).toEqual(
    ["page 0", "page 1", "watch 1"].map((step) => `/api/v1/namespaces/shop/services tier=web ${step}`),
  );

  status = 403;
  watchers[0].destroy();
  await eventually(() =>
    expect(agent.health("discovery.kubernetes.one").message).toContain("403: services is forbidden"),
  );
  await expectTargets("b");
  status = 200;
  await watcher(1);
  expect(requests.at(-1)).toMatch(/watch 5$/);

  items = [service("c")];
  send(watchers[1], "ERROR", { code: 410, message: "too old" });
  await expectTargets("c");
  expect(agent.health("discovery.kubernetes.one").state).toBe("healthy");
});

test("a namespace that is forbidden costs only its own targets", async () => {
  const { url } = await serve((request, response) => {
    if (request.url.includes("/closed/")) response.writeHead(403).end('{"message": "forbidden"}');
    else if (request.url.includes("watch=")) response.flushHeaders();
    else response.end(JSON.stringify({ items: [service("a")], metadata: { resourceVersion: "1" } }));
  });
  const agent = await startAgent(
    `discovery.kubernetes "k" {\n role = "service"\n api_server = "${url}"\n namespaces { names = ["closed", "shop"] }\n}`,
  );
  await eventually(
    () => expect(agent.exports("discovery.kubernetes.k").targets).toMatchObject([{ __address__: "a.shop.svc:80" }]),
    20_000,
  );
  expect(agent.health("discovery.kubernetes.k").message).toContain("403: forbidden");
});

test("an argument that has no effect is warned of, or refused where Alloy refuses it", async () => {
  const settings = 'kubeconfig_file = "absent"\nbearer_token_file = "t"\n';
  const agent = await startAgent(
    `discovery.kubernetes "k" {\n role = "pod"\n${settings}${'selectors { role = "pod" }\n'.repeat(2)}}`,
  );
  expect(agent.logs.join()).toMatch(/bearer_token_file is used only with api_server.*only the last selector for pod/);
  await expect(
    agent.reload(`loki.source.kubernetes_events "e" {\n forward_to = []\n client {\n${settings}}\n}`),
  ).rejects.toThrow("bearer_token_file is used only with api_server");
});

test.each([
  ['its current context names the user "gone", which it does not have', "users: [null]"],
  ["impersonation is not supported", "users: [{name: gone, user: {token: t, as: other}}]"],
])("a kubeconfig is refused if %s", async (cause, users) => {
  const rest = "contexts: [{name: c, context: {cluster: k, user: gone}}]\nclusters: [{name: k, cluster: {server: s}}]";
  const dir = tempDir({ config: `current-context: c\n${rest}\n${users}` });
  await expect(connect({ kubeconfig_file: `${dir}/config` })).rejects.toThrow(cause);
});

test("in a pod, the service account's files are used", async () => {
  const account = tempDir({ namespace: "shop\n" });
  const before = { ...process.env };
  afterTest(() => {
    process.env = before;
  });
  process.env = { KUBERNETES_SERVICE_HOST: "::1", KUBERNETES_SERVICE_PORT: "443" };
  const http = { bearer_token_file: `${account}/token`, tls_config: { ca_file: `${account}/ca.crt` } };
  expect(await connect({}, account)).toEqual({ server: "https://[::1]:443", namespace: "shop", http });
  process.env = {};
  await expect(connect({}, account)).rejects.toThrow("set api_server or kubeconfig_file");
});

test("a container's lines arrive once, across a dropped stream and a restart, even where they share a time", async () => {
  const lines = ["2026-01-02T03:04:05.000000001Z one", "2026-01-02T03:04:06.5Z two"];
  const { url } = await serve((request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://api");
    if (`${pathname} ${searchParams.get("container")}` !== "/api/v1/namespaces/shop/pods/web-0/log app")
      return response.writeHead(404).end();
    const since = Date.parse(searchParams.get("sinceTime")) || 0;
    const text = lines.filter((line) => Date.parse(line.split(" ")[0]) >= since).join("\n");
    response.write(`${text}\n2026-01-02T03:04:09Z cut sho`, () => setTimeout(() => response.destroy(), 50));
  });
  const sink = await logSink();
  const target =
    '{ __meta_kubernetes_namespace = "shop", __meta_kubernetes_pod_name = "web-0", __pod_container_name__ = "app" }';
  const config = `${lokiWrite(sink)}
    loki.source.kubernetes "pods" {
      targets = [${target}, ${target}]
      client { api_server = "${url}" }
      forward_to = [loki.write.out.receiver]
    }`;
  const agent = await startAgent(config);
  await eventually(() => expect(sink.lines()).toEqual(["one", "two"]));
  lines.push("2026-01-02T03:04:06.5Z three");
  await eventually(() => expect(sink.lines()).toEqual(["one", "two", "three"]));
  await agent.stop();
  lines.push("2026-01-02T03:04:07Z four");
  await startAgent(config, { dir: agent.dir });
  await eventually(() => expect(sink.lines()).toEqual(["one", "two", "three", "four"]));
  expect(sink.items[0]).toMatchObject({
    timestamp: "1767323045000000001",
    labels: { instance: "shop/web-0:app", job: "loki.source.kubernetes.pods" },
  });
});

test.each([
  [false, ["one", "last words"]],
  [true, ["one\n", "last words"]],
])("with keep_line_ends = %s, a log whose last line has no end gives %j, once", async (keep, want) => {
  let requests = 0;
  const { url } = await serve((_, response) => {
    requests++;
    response.end("2026-01-02T03:04:05Z one\n2026-01-02T03:04:06Z last words");
  });
  const sink = await logSink();
  await startAgent(`${lokiWrite(sink)}
    loki.source.kubernetes "pods" {
      targets = [{ __pod_namespace__ = "shop", __pod_name__ = "web-0", __pod_container_name__ = "app" }]
      keep_line_ends = ${keep}
      client { api_server = "${url}" }
      forward_to = [loki.write.out.receiver]
    }`);
  await eventually(() => expect(requests).toBeGreaterThan(2));
  await eventually(() => expect(sink.lines()).toEqual(want));
});

test("a line that the API server's answer has cut short comes again whole", async () => {
  const answers = ["2026-01-02T03:0", "2026-01-02T03:04:06Z cut sho"];
  const { url } = await serve((_, response) => response.end(answers.shift() ?? "2026-01-02T03:04:06Z cut short\n"));
  const sink = await logSink();
  await startAgent(`${lokiWrite(sink)}
    loki.source.kubernetes "pods" {
      targets = [{ __pod_namespace__ = "shop", __pod_name__ = "web-0", __pod_container_name__ = "app" }]
      client { api_server = "${url}" }
      forward_to = [loki.write.out.receiver]
    }`);
  await eventually(() => expect(sink.lines()).toEqual(["cut sho", "cut short"]));
});
