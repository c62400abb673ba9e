// Stand-ins for Loki 3.6 and Prometheus 2 that have those servers' default limits, and refuse in their words.
// test/peers/delivery.test.js runs the same cases against the real servers.
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { decodeLokiPush } from "charmwire/testing";
import { formatLabels } from "../../lib/labels/labels.js";
import { itemsOf } from "../../lib/wire/otlp/traverse.js";
import { Telemetry } from "../../lib/wire/otlp/telemetry.js";
import { uncompress } from "../../lib/wire/snappy.js";
import { root } from "../agent/components/prometheus/write-request.js";
import { serve } from "./servers.js";

const MiB = 1 << 20;
const HOUR = 3_600_000;

/** Returns whether that many bytes may pass now. */
export function tokenBucket(perSecond, burst) {
  let tokens = burst;
  let filledAt = performance.now();
  return (bytes) => {
    tokens = Math.min(burst, tokens + ((performance.now() - filledAt) * perSecond) / 1000);
    filledAt = performance.now();
    if (bytes > tokens) return false;
    tokens -= bytes;
    return true;
  };
}

/**
 * `before(items, request, response)` may refuse a request ahead of the limits, with `[status, text]`.
 * `after()` runs between storing and answering.
 */
async function backend(decode, store) {
  const self = { requests: 0, before: () => undefined, after: () => undefined };
  const server = await serve(async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (!body) return;
    self.requests++;
    const items = decode(body, request);
    const [status, text] =
      request.url === "/missing" ? [404] : ((await self.before(items, request, response)) ?? store(items, request));
    await self.after();
    response.writeHead(status).end(text);
  });
  return Object.assign(self, server);
}

const sizeOf = ({ line, metadata }) => Buffer.byteLength(line + Object.entries(metadata).flat().join(""));

function decodeOtlpLogs(body) {
  const pairs = ({ attributes }) => [...attributes];
  return [...itemsOf(Telemetry.fromProtobuf("logs", gunzipSync(body)).request)].map(([record, resource, scope]) => {
    const { "service.name": service_name, ...metadata } = Object.fromEntries([resource, scope, record].flatMap(pairs));
    return { labels: { service_name }, line: record.body, timestamp: `${record.time}`, metadata };
  });
}

function groupComplaints(complaints) {
  if (complaints.length === 1) return complaints[0];
  const counts = new Map();
  for (const text of complaints) counts.set(text, (counts.get(text) ?? 0) + 1);
  return [...counts].map(([text, count]) => `${count} errors like: ${text}`).join("; ");
}

/** The distributor's checks. */
function validate(entries) {
  const complaints = [];
  const streams = new Map();
  const tooManyLabels = new Set();
  for (const entry of entries) {
    const name = formatLabels(entry.labels);
    const millis = Number(entry.timestamp.slice(0, -6));
    const labelCount = Object.keys(entry.labels).length;
    if (labelCount > 15) {
      const shown = formatLabels({ service_name: entry.labels.job, ...entry.labels });
      tooManyLabels.add(`entry for stream '${shown}' has ${labelCount} label names; limit 15`);
    } else if (millis < Date.now() - 168 * HOUR) {
      complaints.push(`entry for stream '${name}' has timestamp too old: ${new Date(millis).toISOString()}`);
    } else if (entry.line.length > 256 << 10) {
      const size = entry.line.length;
      complaints.push(
        `max entry size '262144' bytes exceeded for stream '${name}' while adding an entry with length '${size}' bytes`,
      );
    } else if (streams.has(name)) streams.get(name).push({ ...entry, millis });
    else streams.set(name, [{ ...entry, millis }]);
  }
  return { streams, complaints: [...complaints, ...tooManyLabels] };
}

export async function limitedLoki() {
  const tenants = new Map();
  const entries = [];
  const seen = new Set();
  const store = (received, { headers }) => {
    const tenant = headers["x-scope-orgid"] ?? "fake";
    if (!tenants.has(tenant)) tenants.set(tenant, { newest: new Map(), mayPass: tokenBucket(4 * MiB, 6 * MiB) });
    const { newest, mayPass } = tenants.get(tenant);
    const { streams, complaints } = validate(received);
    const valid = [...streams.values()].flat();
    const bytes = valid.reduce((sum, entry) => sum + sizeOf(entry), 0);
    if (!mayPass(bytes)) return [429, `ingestion rate limit exceeded for user ${tenant} (limit: 4194304 bytes/sec)`];
    if (bytes + 45 * valid.length > 4 * MiB)
      return [500, "rpc error: code = ResourceExhausted desc = grpc: received message larger than max"];

    // The ingester keeps what it can, and reports only on the last stream.
    let refusal;
    for (const [name, stream] of streams) {
      if (!newest.has(name) && newest.size >= self.maxStreams) {
        refusal = [429, `maximum active stream limit exceeded when trying to create stream ${name}`];
        continue;
      }
      let ignored = 0;
      for (const entry of stream) {
        if (entry.millis < (newest.get(name) ?? 0) - HOUR) {
          ignored++;
          continue;
        }
        newest.set(name, Math.max(newest.get(name) ?? 0, entry.millis));
        const identity = `${tenant} ${name} ${entry.timestamp} ${entry.line}`;
        if (!seen.has(identity)) entries.push({ ...entry, tenant });
        else self.repeats++;
        seen.add(identity);
      }
      const summary = `user '${tenant}', total ignored: ${ignored} out of ${stream.length} for stream: ${name}`;
      refusal = ignored > 0 ? [400, `entry too far behind,\n${summary}`] : undefined;
    }
    return refusal ?? (complaints.length > 0 ? [400, groupComplaints(complaints)] : [204]);
  };
  const decode = (body, { url }) => (url.startsWith("/otlp") ? decodeOtlpLogs(body) : decodeLokiPush(body));
  const self = await backend(decode, store);
  return Object.assign(self, {
    entries,
    repeats: 0,
    maxStreams: 5000,
    pushUrl: `${self.url}/loki/api/v1/push`,
    count: async (label, value, text = "") =>
      entries.filter(({ labels, line }) => labels[label] === value && line.includes(text)).length,
  });
}

export async function limitedPrometheus() {
  const type = root.lookupType("Write");
  const samples = [];
  const newest = new Map();
  let headTime = 0;
  const decode = (body) =>
    type.toObject(type.decode(uncompress(body)), { longs: Number, defaults: true }).series.flatMap((series) => {
      const labels = Object.fromEntries(series.labels.map(({ name, value }) => [name, value]));
      return series.samples.map((sample) => ({ ...sample, labels, labelCount: series.labels.length }));
    });

  // A request is stored whole or not at all.
  const store = (received) => {
    for (const { labels, labelCount, timestamp, value } of received) {
      if (labelCount === 0) return [500, "empty labelset: invalid sample"];
      if (labelCount > Object.keys(labels).length) return [500, "label name is not unique: invalid sample"];
      if (timestamp < headTime - HOUR) return [400, "out of bounds"];
      const last = newest.get(formatLabels(labels));
      if (timestamp < last?.timestamp) return [400, "out of order sample"];
      if (timestamp === last?.timestamp && !Object.is(value, last.value))
        return [400, "duplicate sample for timestamp"];
    }
    for (const sample of received) {
      const name = formatLabels(sample.labels);
      if (sample.timestamp <= newest.get(name)?.timestamp) continue;
      newest.set(name, sample);
      samples.push(sample);
      headTime = Math.max(headTime, sample.timestamp);
    }
    return [204];
  };
  const self = await backend(decode, store);
  return Object.assign(self, {
    samples,
    writeUrl: `${self.url}/api/v1/write`,
    count: async (name) => samples.filter(({ labels }) => labels.__name__ === name).length,
  });
}
