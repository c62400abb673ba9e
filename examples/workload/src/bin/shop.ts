// The workload itself. It knows nothing of Juju, and puts no topology on its log, metrics or profiles.
import { randomBytes } from "node:crypto";
import { appendFileSync, mkdirSync, readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { dirname } from "node:path";
import { gzipSync } from "node:zlib";
import { Function, Location, Profile, Sample, StringTable, ValueType } from "pprof-format";
import type { Settings } from "../settings.js";

const readSettings = (): Settings => JSON.parse(readFileSync(process.argv[2]!, "utf8")) as Settings;
const items = ["tea", "coffee", "cocoa"];
let orders = 0;

function takeOrder(): void {
  const settings = readSettings();
  orders++;
  mkdirSync(dirname(settings.logFile), { recursive: true });
  appendFileSync(
    settings.logFile,
    `level=info msg="order placed" order=${orders} item=${items[orders % items.length]}\n`,
  );
  sendSpan("take order", settings);
  setTimeout(takeOrder, 1000 / settings.ordersPerSecond);
}

function sendSpan(name: string, { tracingUrl, resource, tls }: Settings): void {
  if (!tracingUrl) return;
  const attributes = Object.entries({ "service.name": "shop", ...resource }).map(([key, stringValue]) => {
    return { key, value: { stringValue } };
  });
  const traceId = randomBytes(16).toString("hex");
  const spanId = randomBytes(8).toString("hex");
  const now = `${Date.now()}000000`;
  const spans = [{ traceId, spanId, name, startTimeUnixNano: now, endTimeUnixNano: now }];
  const body = JSON.stringify({ resourceSpans: [{ resource: { attributes }, scopeSpans: [{ spans }] }] });
  const options = { method: "POST", headers: { "content-type": "application/json" }, ca: tls?.ca };
  const { request } = tracingUrl.startsWith("https:") ? https : http;
  // An order does not wait for its trace, or fail with it.
  request(`${tracingUrl}/v1/traces`, options, (response) => response.resume())
    .on("error", () => undefined)
    .end(body);
}

function memoryProfile(): Buffer {
  const stringTable = new StringTable();
  const profile = new Profile({
    sampleType: [new ValueType({ type: stringTable.dedup("inuse_space"), unit: stringTable.dedup("bytes") })],
    function: [new Function({ id: 1, name: stringTable.dedup("takeOrder") })],
    location: [new Location({ id: 1, line: [{ functionId: 1 }] })],
    sample: [new Sample({ locationId: [1], value: [process.memoryUsage().heapUsed] })],
    stringTable,
  });
  return gzipSync(profile.encode());
}

function answer(request: http.IncomingMessage, response: http.ServerResponse): void {
  if (request.url === "/debug/pprof/allocs") {
    response.end(memoryProfile());
    return;
  }
  response.setHeader("content-type", "text/plain; version=0.0.4");
  response.end(`# TYPE shop_orders_total counter\nshop_orders_total ${orders}\n`);
}

const { host, port, tls } = readSettings();
const server = tls ? https.createServer(tls, answer) : http.createServer(answer);
server.listen(port, host);
takeOrder();
