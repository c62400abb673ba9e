// The workload itself. It knows nothing of Juju, and puts no topology on its log, metrics or profiles.
import { randomBytes } from "node:crypto";
import { appendFileSync, mkdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { dirname } from "node:path";
import { gzipSync } from "node:zlib";
import { Function, Location, Profile, Sample, StringTable, ValueType } from "pprof-format";

const { HOST, PORT, LOG_FILE = "orders.log", TRACING_FILE = "tracing.json", ORDERS_PER_SECOND = "1" } = process.env;
const items = ["tea", "coffee", "cocoa"];
let orders = 0;

function takeOrder(): void {
  orders++;
  appendFileSync(LOG_FILE, `level=info msg="order placed" order=${orders} item=${items[orders % items.length]}\n`);
  // An order does not wait for its trace, or fail with it.
  sendSpan("take order").catch(() => undefined);
}

async function sendSpan(name: string): Promise<void> {
  const { url, resource } = JSON.parse(readFileSync(TRACING_FILE, "utf8")) as { url?: string; resource: object };
  if (!url) return;
  const attributes = Object.entries({ "service.name": "shop", ...resource }).map(([key, stringValue]) => {
    return { key, value: { stringValue } };
  });
  const traceId = randomBytes(16).toString("hex");
  const spanId = randomBytes(8).toString("hex");
  const now = `${Date.now()}000000`;
  const spans = [{ traceId, spanId, name, startTimeUnixNano: now, endTimeUnixNano: now }];
  const body = JSON.stringify({ resourceSpans: [{ resource: { attributes }, scopeSpans: [{ spans }] }] });
  const headers = { "content-type": "application/json" };
  const response = await fetch(`${url}/v1/traces`, { method: "POST", headers, body });
  await response.text();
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

mkdirSync(dirname(LOG_FILE), { recursive: true });
takeOrder();
setInterval(takeOrder, 1000 / Number(ORDERS_PER_SECOND));

createServer((request, response) => {
  if (request.url === "/debug/pprof/allocs") {
    response.end(memoryProfile());
    return;
  }
  response.setHeader("content-type", "text/plain; version=0.0.4");
  response.end(`# TYPE shop_orders_total counter\nshop_orders_total ${orders}\n`);
}).listen(Number(PORT), HOST);
