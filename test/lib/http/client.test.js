import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { createServer as createTlsServer } from "node:https";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { execa } from "execa";
import { HttpClient } from "../../../lib/http/client.js";
import { checkHttpClientConfig } from "../../../lib/http/config.js";
import { Secret } from "../../../lib/base/secret.js";
import { afterTest, tempDir } from "../../support/clean-up.js";
import { testWith } from "../../support/programs.js";
import { serve } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const secret = (value) => new Secret(value);

function client(config) {
  const made = new HttpClient(config);
  afterTest(() => made.close());
  return async (url, request) => {
    const { status, body } = await made.request(url, request);
    return { status, ...JSON.parse((await body.text()) || "{}") };
  };
}

async function echo(request, response) {
  const { method, url, headers, socket } = request;
  response.end(
    JSON.stringify({
      method,
      url,
      headers,
      body: await text(request),
      peer: socket.getPeerCertificate?.().subject?.CN,
    }),
  );
}

test.each([
  [{ basic_auth: { username: "a", password: secret("é") } }, "Basic YTrDqQ=="],
  [{ bearer_token: secret("t") }, "Bearer t"],
  [{ authorization: { type: "Key", credentials: secret("k") } }, "Key k"],
  [{}, undefined],
])("%j authorizes as %s", async (config, expected) => {
  expect((await client(config)((await serve(echo)).url)).headers.authorization).toBe(expected);
});

test("credentials come from the URL, or from a file as it is now", async () => {
  const { url, address } = await serve(echo);
  const file = `${tempDir({ token: "one\n" })}/token`;
  expect((await client()(`http://a:p%40ss@${address}`)).headers.authorization).toBe(`Basic ${btoa("a:p@ss")}`);
  const get = client({ bearer_token_file: file });
  expect((await get(url)).headers.authorization).toBe("Bearer one");
  writeFileSync(file, "two");
  expect((await get(url)).headers.authorization).toBe("Bearer two");
});

test("a config that says two things at once is refused", () => {
  expect(() => checkHttpClientConfig({ basic_auth: {}, bearer_token_file: "f" })).toThrow("set only one of");
  expect(() => checkHttpClientConfig({ tls_config: { cert_file: "c" } })).toThrow("must be given together");
});

test("an OAuth2 token is kept until the server refuses it", async () => {
  const forms = [];
  const issuer = await serve(async (request, response) => {
    const form = Object.fromEntries(new URLSearchParams(await text(request)));
    if (!form.client_secret) return response.writeHead(401).end();
    response.end(JSON.stringify({ access_token: `t${forms.push(form)}`, expires_in: 3600 }));
  });
  const { url } = await serve((request, response) =>
    request.url === "/revoked" ? response.writeHead(401).end() : echo(request, response),
  );
  const get = client({
    oauth2: { token_url: issuer.url, client_id: "id", client_secret: secret("s"), scopes: ["a", "b"] },
  });
  const tokens = [await get(url), await get(url), await get(`${url}/revoked`), await get(url)].map(
    (r) => r.headers?.authorization,
  );
  expect(tokens).toEqual(["Bearer t1", "Bearer t1", undefined, "Bearer t2"]);
  expect(forms[0]).toEqual({ grant_type: "client_credentials", scope: "a b", client_id: "id", client_secret: "s" });
});

test("an OAuth2 server may refuse credentials in the header with any status, and grant with any success", async () => {
  const issuer = await serve((request, response) =>
    request.headers.authorization ? response.writeHead(403).end() : response.writeHead(201).end('{"access_token":"t"}'),
  );
  const get = client({ oauth2: { token_url: issuer.url, client_id: "id", client_secret: secret("s") } });
  expect((await get((await serve(echo)).url)).headers.authorization).toBe("Bearer t");
});

test("a redirect keeps the body, and keeps credentials only for the same host", async () => {
  const { url, port } = await serve((request, response) =>
    request.url === "/end"
      ? echo(request, response)
      : response.writeHead(302, { location: `http://${request.url.slice(1)}:${port}/end` }).end(),
  );
  const config = { bearer_token: secret("t"), http_headers: { "X-Key": [secret("k")] } };
  const push = { method: "POST", body: "data" };
  expect(await client(config)(`${url}/127.0.0.1`, push)).toMatchObject({
    ...push,
    headers: { authorization: "Bearer t", "x-key": "k" },
  });
  const { headers } = await client(config)(`${url}/localhost`, push);
  expect([headers.authorization, headers["x-key"]]).toEqual([undefined, undefined]);
  expect((await client({ follow_redirects: false })(`${url}/localhost`)).status).toBe(302);
});

test("plain requests go through a proxy, unless no_proxy names the host", async () => {
  const proxy = await serve(echo);
  const target = await serve(echo);
  const proxy_url = proxy.url.replace("//", "//user:pass@");
  const proxied = await client({ proxy_url })(`${target.url}/a?b`);
  expect([proxied.url, proxied.headers["proxy-authorization"]]).toEqual([
    `${target.url}/a?b`,
    `Basic ${btoa("user:pass")}`,
  ]);
  expect((await client({ proxy_url, no_proxy: "127.0.0.1" })(`${target.url}/a`)).url).toBe("/a");
});

testWith(
  ["openssl"],
  "TLS checks the server, presents a certificate that rotates, and tunnels through a proxy",
  async () => {
    const dir = tempDir();
    for (const name of ["server", "one", "two"]) {
      const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", `${name}.key`];
      await execa(
        "openssl",
        [
          "req",
          "-x509",
          ...key,
          "-out",
          `${name}.crt`,
          "-subj",
          `/CN=${name}`,
          "-addext",
          `subjectAltName=DNS:${name}`,
        ],
        { cwd: dir },
      );
    }
    const read = (name) => readFileSync(`${dir}/${name}`, "utf8");
    const options = {
      key: read("server.key"),
      cert: read("server.crt"),
      ca: [read("one.crt"), read("two.crt")],
      requestCert: true,
    };
    const { address, port } = await serve(echo, { create: (handler) => createTlsServer(options, handler) });
    const url = `https://${address}`;
    const tls_config = {
      ca_file: `${dir}/server.crt`,
      server_name: "server",
      cert_file: `${dir}/one.crt`,
      key_file: `${dir}/one.key`,
    };

    await expect(client({ tls_config: { ...tls_config, ca_file: undefined } })(url)).rejects.toThrow(/self.signed/);
    await expect(client({ tls_config: { ...tls_config, server_name: "other" } })(url)).rejects.toThrow("altnames");
    expect(
      (await client({ tls_config: { ...tls_config, ca_file: undefined, insecure_skip_verify: true } })(url)).peer,
    ).toBe("one");

    const proxy = await serve(echo);
    const tunnels = [];
    proxy.server.on("connect", (request, socket) => {
      tunnels.push(request.headers["x-proxy"]);
      const upstream = connect(port, "127.0.0.1", () => socket.write("HTTP/1.1 200 OK\r\n\r\n"));
      for (const end of [socket, upstream]) end.on("error", () => {});
      socket.pipe(upstream).pipe(socket);
    });
    const proxied = client({ tls_config, proxy_url: proxy.url, proxy_connect_header: { "X-Proxy": [secret("p")] } });
    expect([(await proxied(url)).peer, tunnels]).toEqual(["one", ["p"]]);

    const get = client({ tls_config });
    expect((await get(url)).peer).toBe("one");
    for (const kind of ["crt", "key"]) copyFileSync(`${dir}/two.${kind}`, `${dir}/one.${kind}`);
    await eventually(async () => expect((await get(url)).peer).toBe("two"));
  },
);

test("a client whose proxy cannot be used fails its requests, and still closes", async () => {
  const { url } = await serve(echo);
  const made = new HttpClient({ proxy_url: "http://[no-address" });
  await expect(made.request(url)).rejects.toThrow("Invalid URL");
  await expect(made.close()).resolves.toBeUndefined();
});
