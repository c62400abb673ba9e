// What the receivers accept: client certificates, other origins, passwords, and the memory budget.
import { EventEmitter, once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:tls";
import { HttpClient } from "../../../../lib/http/client.js";
import { GrpcClient } from "../../../../lib/wire/grpc.js";
import { grpcMethod } from "../../../../lib/wire/otlp/schema.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { compress } from "../../../../lib/wire/snappy.js";
import { holdBytes } from "../../../../agent/kit/listen/request-body.js";
import { startAgent } from "../../../support/agent.js";
import { afterTest } from "../../../support/clean-up.js";
import { logsOf, otlpSink, startOtlpAgent } from "../../../support/otlp.js";
import { makeCertificate, startReceiver, syslogListener } from "../../../support/receivers.js";
import { freePort } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

const logs = (stringValue) => JSON.stringify(logsOf([{ body: { stringValue } }]));

async function exportOverGrpc(address, tls) {
  const client = new GrpcClient({ address, tls });
  afterTest(() => client.close());
  const { bytes } = Telemetry.fromJson("logs", Buffer.from(logs("grpc")));
  return client.call(grpcMethod("logs"), bytes, {
    headers: {},
    timeoutMillis: 30_000,
    signal: new AbortController().signal,
  });
}

async function postOverTls(url, body, tls_config) {
  const client = new HttpClient({ tls_config });
  afterTest(() => client.close());
  const request = { method: "POST", body, headers: { "content-type": "application/json" } };
  return client.request(url, request).then(
    ({ status }) => status,
    () => "refused",
  );
}

describe("a receiver that wants client certificates", () => {
  function parties() {
    const server = makeCertificate();
    const known = makeCertificate();
    const stranger = makeCertificate();
    const as = (client) => ({ ca_file: server.cert, cert_file: client?.cert, key_file: client?.key });
    return { server, known, clients: [as(undefined), as(stranger), as(known)] };
  }
  const httpBlock = (tls) => `http {\n listen_address = "127.0.0.1"\n listen_port = PORT\n tls {\n${tls}\n}\n}`;

  test("admits only the known client to OTLP, also when a reload is what asks for them", async () => {
    const { server, known, clients } = parties();
    const sink = await otlpSink();
    const agent = await startOtlpAgent(sink.input, sink.config(), { settings: `tls {\n${server.settings}\n}` });
    const tryAs = async (tls) => [
      await postOverTls(`https://${agent.http}/v1/logs`, logs("http"), tls),
      (await exportOverGrpc(agent.grpc, tls)).result,
    ];
    expect(await tryAs(clients[0])).toEqual([200, "delivered"]);
    const config = readFileSync(agent.configPath, "utf8");
    await agent.reload(config.replaceAll("tls {", `tls {\nclient_ca_file = "${known.cert}"`));
    expect(await Promise.all(clients.map(tryAs))).toEqual([
      ["refused", "retry"],
      ["refused", "retry"],
      [200, "delivered"],
    ]);
    await eventually(() => expect(sink.logs.length).toBe(4));
  });

  test.each([
    ["RequireAndVerifyClientCert", "client_ca_file", ["refused", "refused", 204]],
    ["RequireAndVerifyClientCert", "client_ca", ["refused", "refused", 204]],
    ["VerifyClientCertIfGiven", "client_ca_pem", [204, 403, 204]],
  ])("obeys %s with %s on Loki pushes", async (type, name, expected) => {
    const { server, known, clients } = parties();
    const ca = name.endsWith("file") ? known.cert : readFileSync(known.cert, "utf8");
    const tls = `${server.settings}\nclient_auth_type = "${type}"\n${name} = ${JSON.stringify(ca)}`;
    const { port } = await startReceiver("api", httpBlock(tls));
    const url = `https://127.0.0.1:${port}/loki/api/v1/raw`;
    expect(await Promise.all(clients.map((client) => postOverTls(url, "line", client)))).toEqual(expected);
  });

  test("does not stand open because client_auth_type was forgotten", () =>
    expect(startReceiver("api", httpBlock('cert_file = "c"\nkey_file = "k"\nclient_ca_file = "ca"'))).rejects.toThrow(
      "a client CA has no effect without client_auth_type",
    ));

  test("admits only the known client to syslog", async () => {
    const { server, known, clients } = parties();
    const { port, sink } = await startReceiver(
      "syslog",
      syslogListener(`tls_config {\n${server.settings}\nca_file = "${known.cert}"\n}`),
    );
    for (const [index, files] of clients.entries()) {
      const [ca, cert, key] = Object.values(files).map((file) => file && readFileSync(file));
      const socket = connect({ host: "127.0.0.1", port, ca, cert, key }).resume();
      await once(socket.end(`<13>1 - - - - - - client ${index}\n`), "close").catch(() => undefined);
    }
    await eventually(() => expect(sink.lines()).toEqual(["client 2"]));
  });
});

test("OTLP lets in the pages of the allowed origins, and shows them its refusals too", async () => {
  const endpoint = `127.0.0.1:${await freePort()}`;
  await startAgent(`otelcol.receiver.otlp "in" {
    http {
      endpoint = "${endpoint}"
      cors {
        allowed_origins = ["https://Shop.test", "https://*.apps.test"]
        allowed_headers = ["X-Tenant"]
        max_age = 60
      }
    }
    output { }
  }`);
  const ask = async (method, origin) =>
    Object.fromEntries((await fetch(`http://${endpoint}/v1/logs`, { method, headers: { origin } })).headers);
  for (const origin of ["https://shop.test", "https://a.b.apps.test"]) {
    expect(await ask("OPTIONS", origin)).toMatchObject({
      "access-control-allow-origin": origin,
      "access-control-allow-methods": "POST",
      "access-control-allow-headers": "Content-Type, X-Tenant",
      "access-control-max-age": "60",
    });
    expect(await ask("POST", origin)).toMatchObject({ "access-control-allow-origin": origin, vary: "Origin" });
  }
  for (const origin of ["http://shop.test", "https://shop.test.other.test", "https://apps.test"]) {
    expect(await ask("OPTIONS", origin)).not.toHaveProperty("access-control-allow-origin");
  }
});

test("a password that is empty, as from an unset variable, admits no one", async () => {
  const sink = await otlpSink();
  const auth = 'otelcol.auth.basic "a" {\n username = "ann"\n password = ""\n htpasswd { inline = "bob:" }\n}\n';
  const agent = await startOtlpAgent(sink.input, auth + sink.config(), {
    settings: "auth = otelcol.auth.basic.a.handler",
  });
  for (const login of ["ann:", "bob:"]) {
    expect((await agent.post("logs", logs("x"), { authorization: `Basic ${btoa(login)}` })).status).toBe(401);
  }
});

test("gRPC and remote write share the memory budget with the other receivers", async () => {
  const sink = await otlpSink();
  const port = await freePort();
  const receiveHttp = `prometheus.receive_http "r" {
    forward_to = []
    http {
      listen_address = "127.0.0.1"
      listen_port = ${port}
    }
  }\n`;
  const agent = await startOtlpAgent(sink.input, receiveHttp + sink.config());
  const write = { method: "POST", body: compress(Buffer.alloc(0)), headers: { "content-encoding": "snappy" } };
  const tryBoth = async () => [
    (await exportOverGrpc(agent.grpc)).result,
    (await fetch(`http://127.0.0.1:${port}/api/v1/write`, write)).status,
  ];
  const occupy = (bytes) => {
    const other = new EventEmitter();
    holdBytes(other)(bytes);
    return () => other.emit("close");
  };
  const release = occupy(512 << 20);
  const whileFull = await tryBoth().finally(release);
  expect(whileFull).toEqual(["retry", 503]);
  expect(await tryBoth()).toEqual(["delivered", 204]);
  // Only a request that is alone may take more than the budget, so this shows that both have released their bytes.
  await eventually(() => occupy(1 << 30)());
});
