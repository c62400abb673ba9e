import { createSocket } from "node:dgram";
import { once } from "node:events";
import { renameSync, rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import { search } from "../../../agent/components/discovery/dns.js";
import { startAgent } from "../../support/agent.js";
import { afterTest, tempDir } from "../../support/clean-up.js";
import { serve } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const rule = (action, fields = "") => `rule {\n action = "${action}"\n ${fields.replaceAll("; ", "\n")}\n}\n`;
const join = (fields = "") => `join {
  incoming_targets = [{ip = "X", b = "new", c = "3", d = "4"}, {ip = "other", c = "9"}, {c = "8"}]
  labels_to_join = ["b", "c", "absent"]
  ${fields}
  condition {
    label_incoming = "ip"
    label_current = "a"
  }
}\n`;
const target = { a: "X", b: "x" };

test.each([
  [
    "replace",
    rule("replace", 'source_labels = ["a", "b"]; regex = "(.);(?P<n>.)"; target_label = "c"; replacement = "${n}$1"'),
    [{ ...target, c: "xX" }],
  ],
  ["keep", rule("keep", 'source_labels = ["a"]; regex = "Y"'), []],
  ["drop", rule("drop", 'source_labels = ["a"]; regex = "Y"'), [target]],
  ["keepequal", rule("keepequal", 'source_labels = ["a"]; target_label = "b"'), []],
  ["dropequal", rule("dropequal", 'source_labels = ["a"]; target_label = "b"'), [target]],
  // The MD5 of "x" ends in f5c8564e155c67a6.
  [
    "hashmod",
    rule("hashmod", 'source_labels = ["b"]; modulus = 256; target_label = "c"'),
    [{ ...target, c: `${0xa6}` }],
  ],
  ["labelmap", rule("labelmap", 'regex = "(a)"; replacement = "${1}2"'), [{ ...target, a2: "X" }]],
  ["labeldrop", rule("labeldrop", 'regex = "a"'), [{ b: "x" }]],
  ["labelkeep", rule("labelkeep", 'regex = "a"'), [{ a: "X" }]],
  ["lowercase", rule("lowercase", 'source_labels = ["a"]; target_label = "a"'), [{ a: "x", b: "x" }]],
  ["uppercase", rule("uppercase", 'source_labels = ["b"]; target_label = "b"'), [{ a: "X", b: "X" }]],
  ["join", join(), [{ a: "X", b: "new", c: "3" }]],
  ["join that inserts", join('action = "insert"'), [{ ...target, c: "3" }]],
  ["join that updates", join('action = "update"'), [{ a: "X", b: "new" }]],
  ["a rule after a join", join() + rule("labelkeep", 'regex = "c"'), [{ c: "3" }]],
  ["a rule before a join", rule("labeldrop", 'regex = "a"') + join(), [{ b: "x" }]],
])("discovery.relabel: %s", async (_, steps, output) => {
  const agent = await startAgent(`discovery.relabel "r" {\n targets = [{a = "X", b = "x"}]\n${steps}}`, {
    listenAddress: undefined,
  });
  expect(agent.exports("discovery.relabel.r").output).toEqual(output);
});

test("discovery.file follows its files, and keeps the targets of one that breaks", async () => {
  const dir = tempDir({
    "a.json": '[{"targets": ["a:1"]}]',
    "b.yml": "\uFEFF- targets: [b:1]\r\n  labels: {v: 1.10}\r\n",
    "empty.yml": "",
  });
  const agent = await startAgent(`discovery.file "f" { files = ["${dir}/*.json", "${dir}/*.yml"] }`);
  const targets = () => agent.exports("discovery.file.f").targets;
  expect(targets()).toEqual([
    { __address__: "a:1", __meta_filepath: `${dir}/a.json` },
    { __address__: "b:1", __meta_filepath: `${dir}/b.yml`, v: "1.10" },
  ]);
  writeFileSync(`${dir}/a.json`, '[{"target": []}]');
  rmSync(`${dir}/b.yml`);
  await eventually(() => expect(targets().map(({ __address__ }) => __address__)).toEqual(["a:1"]));
  await eventually(() =>
    expect(agent.health("discovery.file.f").message).toContain('a.json: group 1: unknown key "target"'),
  );
});

/** Answers every question of a type with one record of `records[type]`, or fails once `broken` is set. */
async function nameServer(records) {
  const socket = createSocket("udp4");
  const server = { broken: false };
  socket.on("message", (query, { port, address }) => {
    const end = query.indexOf(0, 12) + 5;
    const type = query.readUInt16BE(end - 4);
    const data = records[type];
    const header = [query[0], query[1], 0x81, server.broken ? 0x82 : 0x80, 0, 1, 0, server.broken ? 0 : 1, 0, 0, 0, 0];
    const answer = server.broken ? [] : [0xc0, 12, 0, type, 0, 1, 0, 0, 0, 0, 0, data.length, ...data];
    socket.send(Buffer.from([...header, ...query.subarray(12, end), ...answer]), port, address);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  afterTest(() => socket.close());
  return Object.assign(server, { address: `127.0.0.1:${socket.address().port}` });
}

const host = [...Buffer.from("\x02db\x04test\0")];

test.each([
  ["SRV", { __address__: "db.test:258", __meta_dns_srv_record_target: "db.test.", __meta_dns_srv_record_port: "258" }],
  ["A", { __address__: "192.0.2.1:80" }],
  ["AAAA", { __address__: "[::1]:80" }],
  ["MX", { __address__: "db.test:80", __meta_dns_mx_record_target: "db.test." }],
  ["NS", { __address__: "db.test:80", __meta_dns_ns_record_target: "db.test." }],
])("discovery.dns reads %s records, and keeps them while the server fails", async (type, labels) => {
  const server = await nameServer({
    33: [0, 0, 0, 0, 1, 2, ...host],
    1: [192, 0, 2, 1],
    28: [...Array(15).fill(0), 1],
    15: [0, 5, ...host],
    2: host,
  });
  const agent = await startAgent(
    `discovery.dns "d" {\n names = ["x.test."]\n type = "${type}"\n port = 80\n refresh_interval = "20ms"\n servers = ["${server.address}"]\n}`,
  );
  server.broken = true;
  await eventually(() => expect(agent.health("discovery.dns.d").message).toContain("cannot look up x.test."));
  expect(agent.exports("discovery.dns.d").targets).toEqual([{ ...labels, __meta_dns_name: "x.test." }]);
});

test("discovery.dns goes on past a search domain whose server fails", async () => {
  const ask = async (name) => {
    if (name === "db.good") return [{ name }];
    throw Object.assign(new Error(name), { code: name.endsWith(".bad") ? "ESERVFAIL" : "ENOTFOUND" });
  };
  expect(await search("db", ask, "search bad good\n")).toEqual([{ name: "db.good" }]);
  expect(await search("db", ask, "domain other\nsearch good\n")).toEqual([{ name: "db.good" }]);
  expect(await search("web", ask, "search good\n")).toEqual([]);
  await expect(search("web", ask, "search bad good\n")).rejects.toThrow("web.bad");
});

test("local.file follows a file that is replaced, and keeps its content when it goes", async () => {
  const dir = tempDir({ token: "one\r\n", next: "two" });
  const agent = await startAgent(`local.file "f" {\n filename = "${dir}/token"\n is_secret = true\n}`);
  const content = () => agent.exports("local.file.f").content.reveal();
  expect(content()).toBe("one\r\n");
  renameSync(path.join(dir, "next"), path.join(dir, "token"));
  await eventually(() => expect(content()).toBe("two"));
  rmSync(path.join(dir, "token"));
  await eventually(() => expect(agent.health("local.file.f").state).toBe("unhealthy"));
  expect(content()).toBe("two");
});

test("remote.http exports only a good answer", async () => {
  let status = 200;
  const server = await serve((request, response) => response.writeHead(status).end(` ${request.method} ${status}\n`));
  const agent = await startAgent(
    `remote.http "r" {\n url = "${server.url}"\n method = "PUT"\n poll_frequency = "20ms"\n}`,
  );
  status = 500;
  await eventually(() => expect(agent.health("remote.http.r").message).toContain("status 500"));
  expect(agent.exports("remote.http.r").content).toBe("PUT 200");
});

test("discovery.kubelet gives the pods of the chosen namespaces", async () => {
  const pod = (namespace) => ({
    metadata: { name: "web", namespace },
    spec: { containers: [{ name: "app", ports: [{ containerPort: 80 }] }] },
    status: { podIP: "203.0.113.1" },
  });
  const { url } = await serve((request, response) => {
    const isAllowed = request.url === "/pods" && request.headers.authorization === "Bearer token";
    response.writeHead(isAllowed ? 200 : 401).end(JSON.stringify({ items: [pod("shop"), pod("other")] }));
  });
  const agent = await startAgent(
    `discovery.kubelet "it" {\nurl = "${url}"\nbearer_token = "token"\nnamespaces = ["shop"]\n}`,
  );
  await eventually(() =>
    expect(agent.exports("discovery.kubelet.it").targets).toMatchObject([
      {
        __address__: "203.0.113.1:80",
        __meta_kubernetes_namespace: "shop",
        __meta_kubernetes_pod_container_name: "app",
      },
    ]),
  );
});

test("a label may be a bool, and null is a list of no targets", async () => {
  const agent = await startAgent(`
    discovery.relabel "bool" { targets = encoding.from_json("[{\\"live\\": true}]") }
    discovery.relabel "none" { targets = {}["absent"] }`);
  expect(agent.exports("discovery.relabel.bool").output).toEqual([{ live: "true" }]);
  expect(agent.exports("discovery.relabel.none").output).toEqual([]);
});
