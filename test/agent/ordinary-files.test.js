// Each reader of the agent gives the same result for a file however it was saved.
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:https";
import path from "node:path";
import { connect } from "../../agent/kit/kubernetes/connection.js";
import { readConfig } from "../../agent/graph/config.js";
import { format } from "../../agent/syntax/format.js";
import { print } from "../../agent/syntax/print.js";
import { lokiWrite, startAgent } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { makeCertificate } from "../support/receivers.js";
import { logSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const windows = (text) => text.replaceAll("\n", "\r\n");
const savings = Object.entries({
  "with a byte-order mark": (text) => `\uFEFF${text}`,
  "with CRLF": windows,
  "as UTF-16LE with CRLF": (text) => Buffer.from(`\uFEFF${windows(text)}`, "utf16le"),
  "as UTF-16BE": (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  "with no final newline": (text) => text.trimEnd(),
});

function folderOf(files, save) {
  const entries = Object.entries(files).map(([name, text]) => [`my café/${name}`, save(text)]);
  return path.join(tempDir(Object.fromEntries(entries)), "my café");
}

const module = '// Café\ndeclare "m" {\n\texport "v" {\n\t\tvalue = `Zürich\nBern`\n\t}\n}\n';

describe.each(savings)("saved %s,", (_, save) => {
  test("configs of each format and a kubeconfig read the same", async () => {
    const files = {
      "c.alloy": module,
      "p.yml":
        "scrape_configs:\n  - job_name: café\n    static_configs:\n      - targets: [a:1]\nremote_write:\n  - url: http://store.test/write\n",
      kubeconfig:
        "current-context: c\ncontexts: [{name: c, context: {cluster: k, namespace: café}}]\nclusters:\n  - name: k\n    cluster:\n      server: https://api.test\n",
    };
    const dir = folderOf(files, save);
    const clean = folderOf(files, String);
    const read = async (folder, name, kind) =>
      print((await readConfig({ configPath: path.join(folder, name), format: kind })).files[0].body);
    expect(await read(dir, "")).toContain('"Zürich\\nBern"');
    expect(await read(dir, "p.yml", "prometheus")).toBe(await read(clean, "p.yml", "prometheus"));
    expect(await connect({ kubeconfig_file: `${dir}/kubeconfig` })).toMatchObject({
      server: "https://api.test",
      namespace: "café",
    });
  });

  test("modules, targets, credentials, certificates and logs read the same", async () => {
    const { cert, key } = makeCertificate();
    const pem = { cert: readFileSync(cert, "utf8"), key: readFileSync(key, "utf8") };
    const logins = [];
    const server = await serve(
      (request, response) => {
        logins.push(request.headers.authorization);
        response.end(save(module));
      },
      { create: (handler) => createServer({ ...pem, ca: pem.cert, requestCert: true }, handler) },
    );
    const dir = folderOf(
      {
        ...pem,
        "m.alloy": module,
        "t.json": '[\n\t{"targets": ["a:1"], "labels": {"city": "Zürich"}}\n]\n',
        "t.yaml": "- targets:\n    - b:1\n  labels:\n    city: Zürich\n",
        password: "pässword\n",
        token: "token\n",
        "app.log": "Zürich\nBern\nlast\n",
      },
      save,
    );
    const client = (login) => `url = "https://${server.address}"\nclient {\n${login}
      tls_config {\n ca_file = "${dir}/cert"\n cert_file = "${dir}/cert"\n key_file = "${dir}/key"\n}\n}`;
    const sink = await logSink();
    const agent = await startAgent(`${lokiWrite(sink)}
      import.file "disk" { filename = "${dir}" }
      import.http "web" {\n${client(`bearer_token_file = "${dir}/token"`)}\n}
      disk.m "x" { }
      web.m "x" { }
      remote.http "r" {\n${client(`basic_auth {\n username = "ann"\n password_file = "${dir}/password"\n}`)}\n}
      discovery.file "d" { files = ["${dir}/*.json", "${dir}/t.yaml"] }
      local.file "l" { filename = "${dir}/password" }
      loki.source.file "f" {
        targets = [{__path__ = "${dir}/app.log"}]
        forward_to = [loki.write.out.receiver]
      }`);
    expect([agent.exports("disk.m.x").v, agent.exports("web.m.x").v]).toEqual(["Zürich\nBern", "Zürich\nBern"]);
    expect(agent.exports("remote.http.r").content).toMatch(/^\/\/ Café/);
    expect(new Set(logins)).toEqual(
      new Set(["Bearer token", `Basic ${Buffer.from("ann:pässword").toString("base64")}`]),
    );
    expect(agent.exports("discovery.file.d").targets).toMatchObject([
      { __address__: "a:1", city: "Zürich" },
      { __address__: "b:1", city: "Zürich" },
    ]);
    expect(agent.exports("local.file.l").content).toMatch(/^pässword\s*$/);
    await eventually(() => expect(sink.lines().slice(0, 2)).toEqual(["Zürich", "Bern"]));
  });
});

test.each([
  ["a no-break space", "a\u00A0= 1", "unexpected invisible character U+00A0"],
  ["a byte-order mark between two joined files", "a = 1\n\uFEFFb = 2", "unexpected invisible character U+FEFF"],
  ["typographic quotes", "a = “b”", 'strings take straight double quotes (")'],
])("a config with %s is told so", (_, text, cause) => expect(() => format({ name: "c", text })).toThrow(cause));

test("a target file can share labels by a merge key, and leave a part null", async () => {
  const text =
    "- targets: [a:1]\n  labels: &l {v: 1.10}\n- targets: [b:1]\n  labels: {<<: *l, w: no}\n- targets: [c:1]\n  labels: null\n- targets: ~\n";
  const agent = await startAgent(`discovery.file "d" { files = ["${tempDir({ "t.yml": text })}/t.yml"] }`);
  expect(agent.exports("discovery.file.d").targets.map(({ v, w }) => [v, w])).toEqual([
    ["1.10", undefined],
    ["1.10", "no"],
    [undefined, undefined],
  ]);
});

test.each([
  ["ca_file", "tls_config { ca_file = FILE }", "is not in PEM form"],
  ["bearer_token_file", "bearer_token_file = FILE", "not valid UTF-8"],
])("a %s that holds something else is named", async (_, setting, cause) => {
  const file = path.join(tempDir(), "file");
  const { url } = await serve((__, response) => response.end());
  writeFileSync(file, Buffer.of(0x30, 0x82, 0xe4, 1));
  const agent = await startAgent(
    `remote.http "r" {\n url = "${url}"\n client { ${setting.replace("FILE", `"${file}"`)} }\n}`,
  );
  expect(agent.health("remote.http.r").message).toMatch(new RegExp(`${file}.*${cause}`));
});
