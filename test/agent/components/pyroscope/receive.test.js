import { buffer } from "node:stream/consumers";
import { decodePyroscopePush, encodePyroscopePush, PYROSCOPE_PUSH } from "../../../../lib/wire/profiles.js";
import { startAgent } from "../../../support/agent.js";
import { freePort, serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

test("pushes and SDK uploads are relabelled, enriched and kept through an outage and a restart", async () => {
  const requests = [];
  let isUp = false;
  const store = await serve(async (request, response) => {
    const body = await buffer(request);
    if (isUp) requests.push({ url: new URL(request.url, store.url), type: request.headers["content-type"], body });
    response.writeHead(isUp ? 200 : 503).end();
  });
  const port = await freePort();
  const config = `
    pyroscope.receive_http "in" {
      http {
        listen_address = "127.0.0.1"
        listen_port = ${port}
      }
      forward_to = [pyroscope.relabel.live.receiver]
    }
    pyroscope.relabel "live" {
      forward_to = [pyroscope.enrich.teams.receiver]
      rule {
        action = "drop"
        source_labels = ["env"]
        regex = "test"
      }
    }
    pyroscope.enrich "teams" {
      targets = [{ service_name = "shop", team = "sales" }, { service_name = "db", __address__ = "db:80" }]
      target_match_label = "service_name"
      forward_to = [pyroscope.write.out.receiver]
    }
    pyroscope.write "out" {
      endpoint {
        url = "${store.url}"
        min_backoff_period = "20ms"
      }
    }`;
  const agent = await startAgent(config);
  const post = async (route, type, body) =>
    (await fetch(`http://127.0.0.1:${port}${route}`, { method: "POST", headers: { "content-type": type }, body }))
      .status;
  const multipart = "multipart/form-data; boundary=x";
  const labels = { __name__: "memory", service_name: "db" };
  expect([
    await post("/ingest?name=shop%7Benv%3Dlive%7D&from=1&format=jfr", multipart, "recording"),
    await post("/ingest?name=shop%7Benv%3Dtest%7D", multipart, "dropped"),
    await post(PYROSCOPE_PUSH, "application/proto", encodePyroscopePush(labels, Buffer.from("pprof"))),
    await post("/ingest", multipart, "no name"),
    await post(PYROSCOPE_PUSH, "application/proto", "\x0a\x7f"),
    await post(PYROSCOPE_PUSH, "application/json", "{}"),
  ]).toEqual([200, 200, 200, 400, 400, 415]);

  await agent.stop();
  isUp = true;
  await startAgent(config, { dir: agent.dir });
  await eventually(() => expect(requests).toHaveLength(2));
  const upload = requests.find(({ url }) => url.pathname === "/ingest");
  expect([Object.fromEntries(upload.url.searchParams), upload.type, String(upload.body)]).toEqual([
    { from: "1", format: "jfr", name: "shop{env=live,service_name=shop,team=sales}" },
    multipart,
    "recording",
  ]);
  expect(decodePyroscopePush(requests.find((request) => request !== upload).body)).toEqual([
    { labels: { ...labels, app_name: "memory" }, pprof: Buffer.from("pprof") },
  ]);
});
