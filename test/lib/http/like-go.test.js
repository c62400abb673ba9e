// What Go's client accepts and rejects. Prometheus gave each of these verdicts on a response.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer as createTlsServer } from "node:https";
import { createServer } from "node:net";
import { execa, execaSync } from "execa";
import { serverTls } from "../../../agent/kit/listen/server-tls.js";
import { HttpClient } from "../../../lib/http/client.js";
import { Secret } from "../../../lib/base/secret.js";
import { afterTest, tempDir } from "../../support/clean-up.js";
import { logsOf, otlpSink, startOtlpAgent } from "../../support/otlp.js";
import { projectRoot, testWith } from "../../support/programs.js";
import { serve } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

function getter(config) {
  const client = new HttpClient(config);
  afterTest(() => client.close());
  return async (url) => (await client.request(url)).body.text();
}

async function answering(response) {
  const requests = [];
  const server = createServer((socket) =>
    socket.on("error", () => {}).once("data", (request) => socket.end(requests.push(request) && response)),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  afterTest(() => server.close());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}

const OK = "HTTP/1.1 200 OK\r\n";
const sized = "Content-Length: 2\r\n\r\nhi";
const chunked = "Transfer-Encoding: chunked\r\n\r\n";

test.each([
  ["bare line feeds", "HTTP/1.1 200 OK\nContent-Length: 2\n\nhi"],
  ["bare line feeds and no length", "HTTP/1.0 200 OK\nContent-Type: text/plain\n\nhi"],
  ["a folded header", `${OK}X: a\r\n b\r\n${sized}`],
  ["a space in a header's name", `${OK}X : a\r\n${sized}`],
  ["its length twice", `${OK}Content-Length: 2\r\n${sized}`],
  ["chunks and a length", `${OK}Content-Length: 9\r\n${chunked}1\r\nh\r\n1\r\ni\r\n0\r\n\r\n`],
  ["a 100 that was not asked for", `HTTP/1.1 100 Continue\r\n\r\n${OK}${sized}`],
])("a response with %s is read, at the cost of one repeat", async (_, response) => {
  const { url, requests } = await answering(response);
  const get = getter();
  expect([await get(url), await get(url), requests.length]).toEqual(["hi", "hi", 3]);
});

test("chunk sizes with spaces after them are read from the second request on", async () => {
  const { url } = await answering(`${OK}${chunked}2 \r\nhi\r\n0\r\n\r\n`);
  const get = getter();
  await expect(get(url)).rejects.toThrow();
  expect(await get(url)).toBe("hi");
});

test("a large untidy response arrives whole", async () => {
  const body = "x\n".repeat(2_000_000);
  const { url } = await answering(`HTTP/1.1 200 OK\nX: ${"a".repeat(100_000)}\n\n${body}`);
  expect((await getter()(url)) === body).toBe(true);
});

test.each([
  ["two lengths", `${OK}Content-Length: 1\r\n${sized}`],
  ["a header with no colon", `${OK}junk\r\n${sized}`],
  ["less than its length", "HTTP/1.1 200 OK\nContent-Length: 9\n\nhi"],
  ["no last chunk", "HTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n2\r\nhi\r\n"],
  ["no head", "tills 1\n"],
])("a response with %s is refused", async (_, response) => {
  const { url } = await answering(response);
  const get = getter();
  await expect(get(url)).rejects.toThrow();
  await expect(get(url)).rejects.toThrow();
});

test("a password in a URL is sent byte for byte, and a header as UTF-8", async () => {
  const { url, requests } = await answering(OK + sized);
  const withPassword = url.replace("//", "//me:caf%E9%@");
  await getter({ http_headers: { "X-Shop": [new Secret("café €")] } })(withPassword);
  await getter({ proxy_url: withPassword })(url);
  expect(`${requests[0]}`).toContain(`\nauthorization: Basic ${btoa("me:café%")}`);
  expect(`${requests[0]}`).toContain("x-shop: café €");
  expect(`${requests[1]}`).toContain(`proxy-authorization: Basic ${btoa("me:café%")}`);
});

/** A root with two intermediates, `ours` and `other`, each of which has signed a certificate for 127.0.0.1. */
function authorities() {
  const dir = tempDir();
  const issue = (name, issuer, extension) => {
    const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key -out ${name}.pem`;
    const signer = issuer ? ` -CA ${issuer}.pem -CAkey ${issuer}.key` : "";
    execaSync("openssl", `req -x509 ${key} -subj /CN=${name} -addext ${extension}${signer}`.split(" "), { cwd: dir });
  };
  issue("root", undefined, "keyUsage=keyCertSign");
  for (const name of ["ours", "other"]) {
    issue(name, "root", "keyUsage=keyCertSign");
    issue(`${name}-leaf`, name, "subjectAltName=IP:127.0.0.1,DNS:localhost");
  }
  const identity = (name) => ({
    cert_pem: [`${name}-leaf`, name, "root"].map((each) => readFileSync(`${dir}/${each}.pem`, "utf8")).join(""),
    key_file: `${dir}/${name}-leaf.key`,
  });
  const listen = async (config) => {
    const options = await serverTls(config);
    const create = (handler) => createTlsServer(options, handler);
    return `https://${(await serve((_, response) => response.end("hi"), { create })).address}`;
  };
  return { dir, identity, listen };
}

testWith(["openssl"], "an intermediate is trusted for what it has signed, and for nothing else", async () => {
  const { dir, identity, listen } = authorities();
  const ca_file = `${dir}/ours.pem`;
  const ours = await listen(identity("ours"));
  expect(await getter({ tls_config: { ca_file } })(ours)).toBe("hi");
  expect(await getter({ tls_config: { ca_file: `${dir}/ours-leaf.pem` } })(ours)).toBe("hi");
  await expect(getter({ tls_config: { ca_file } })(await listen(identity("other")))).rejects.toThrow("certificate");

  const demanding = await listen({ ...identity("ours"), ca_file });
  expect(await getter({ tls_config: { ca_file, ...identity("ours") } })(demanding)).toBe("hi");
  await expect(getter({ tls_config: { ca_file, ...identity("other") } })(demanding)).rejects.toThrow();
});

testWith(["openssl"], "gRPC trusts an intermediate too", async () => {
  const { dir } = authorities();
  const sink = await otlpSink();
  const settings = `tls {\ncert_file = "${dir}/ours-leaf.pem"\nkey_file = "${dir}/ours-leaf.key"\n}`;
  const back = await startOtlpAgent(sink.input, sink.config(), { settings });
  const client = `client {\nendpoint = "${back.grpc}"\ntls {\nca_file = "${dir}/ours.pem"\nserver_name = "localhost"\n}\n}`;
  const front = await startOtlpAgent("otelcol.exporter.otlp.o.input", `otelcol.exporter.otlp "o" {\n${client}\n}`);
  await front.post("logs", logsOf([{ severityText: "secure" }]));
  await eventually(() => expect(sink.logs).toMatchObject([{ severityText: "secure" }]));
});

testWith(["openssl"], "with no CA given, the machine's authorities are trusted", async () => {
  const { dir, identity, listen } = authorities();
  const script = `import { HttpClient } from "${projectRoot}/dist/lib/http/client.js";
    const client = new HttpClient();
    console.log(await client.request("${await listen(identity("ours"))}").then(({ status }) => status, () => "refused"));
    await client.close();`;
  const run = async (env) => (await execa(process.execPath, ["--input-type=module", "-e", script], { env })).stdout;
  expect([await run({ SSL_CERT_FILE: `${dir}/root.pem` }), await run({})]).toEqual(["200", "refused"]);
});
