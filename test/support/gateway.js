// An agent that takes pushed logs and samples, and the clients that push them.
import { ProtoWriter } from "../../lib/wire/protobuf.js";
import { writeSample } from "../../lib/wire/remote-write.js";
import { compress } from "../../lib/wire/snappy.js";
import { startAgent } from "./agent.js";
import { freePort } from "./servers.js";

const listen = (port) => `http {\nlisten_address = "127.0.0.1"\nlisten_port = ${port}\n}`;

async function post(port, path, body, headers) {
  const response = await fetch(`http://127.0.0.1:${port}${path}`, { method: "POST", body, headers });
  await response.arrayBuffer();
  return response.status;
}

export function logPusher(port) {
  let sequence = 0;
  /** `streams` are `{ labels, lines, millis?, metadata? }`. Resolves to the status. */
  return (streams, tenant) => {
    const body = streams.map(({ labels, lines, millis = Date.now(), metadata = {} }) => ({
      stream: labels,
      values: lines.map((line) => [`${millis}${`${sequence++ % 1e6}`.padStart(6, "0")}`, line, metadata]),
    }));
    const headers = { "content-type": "application/json", ...(tenant && { "x-scope-orgid": tenant }) };
    return post(port, "/loki/api/v1/push", JSON.stringify({ streams: body }), headers);
  };
}

/** Takes `[labels, value, millis]` rows, or an encoded request. Resolves to the status. */
export function samplePusher(port) {
  return (samples) => {
    const writer = new ProtoWriter();
    if (Buffer.isBuffer(samples)) writer.raw(samples);
    else for (const sample of samples) writeSample(writer, ...sample);
    return post(port, "/api/v1/metrics/write", compress(writer.take()));
  };
}

export const logReceiver = (port, to = "loki.write.out.receiver") =>
  `loki.source.api "in" {\n${listen(port)}\nuse_incoming_timestamp = true\nforward_to = [${to}]\n}\n`;

export const sampleReceiver = (port) =>
  `prometheus.receive_http "in" {\n${listen(port)}\nforward_to = [prometheus.remote_write.out.receiver]\n}\n`;

/** `to` names the receivers, which `rest` defines. */
export async function startLogGateway(rest, { to, ...options } = {}) {
  const port = await freePort();
  return { ...(await startAgent(logReceiver(port, to) + rest, options)), push: logPusher(port) };
}

export async function startSampleGateway(rest, options) {
  const port = await freePort();
  return { ...(await startAgent(sampleReceiver(port) + rest, options)), push: samplePusher(port) };
}

export const numbered = (count, prefix = "line") => Array.from({ length: count }, (_, at) => `${prefix} ${at}`);
