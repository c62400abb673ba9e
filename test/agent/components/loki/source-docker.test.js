import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { lokiWrite, startAgent } from "../../../support/agent.js";
import { afterTest, tempDir } from "../../../support/clean-up.js";
import { logSink } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

const BASE = 1767225600;
const PART = 16 << 10;

/** The part of the Engine API that lists containers and streams their logs, on a socket of its own. */
async function mockDocker() {
  const self = { containers: {}, queries: [], host: `unix://${tempDir()}/docker.sock` };
  const send = (container, response, { second, stream, bytes }) => {
    for (let at = 0; at < bytes.length; at += PART) {
      const stamp = new Date((BASE + second) * 1000).toISOString().replace("Z", "000001Z ");
      const payload = Buffer.concat([Buffer.from(stamp), bytes.subarray(at, at + PART)]);
      const header = Buffer.from([stream, 0, 0, 0, 0, 0, payload.length >> 8, payload.length & 255]);
      // Chunks end in the middle of frames.
      for (const piece of container.tty ? [payload] : [header.subarray(0, 3), header.subarray(3), payload])
        response.write(piece);
    }
  };
  self.run = (id, details) => {
    const container = { log: [], followers: new Set(), running: true, stops: 0, ...details };
    container.write = (second, text, stream = 1) => {
      container.log.push({ second, stream, bytes: Buffer.from(text) });
      for (const response of container.followers) send(container, response, container.log.at(-1));
    };
    container.stop = () => {
      Object.assign(container, { running: false, stops: container.stops + 1 });
      for (const response of container.followers) response.end();
      container.followers.clear();
    };
    self.containers[id] = container;
    return container;
  };
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://docker");
    const [, kind, id, action] = pathname.split("/");
    const container = self.containers[id];
    const json = (value) => response.end(JSON.stringify(value));
    if (kind === "networks")
      return json([{ Id: "n1", Name: "bridge", Scope: "local", Internal: false, Labels: { "a.b": "c" } }]);
    if (id === "json") {
      self.queries.push(searchParams.get("filters"));
      const listed = Object.entries(self.containers).filter(([, { running }]) => running);
      const NetworkSettings = {
        Networks: { other: { NetworkID: "n2" }, bridge: { NetworkID: "n1", IPAddress: "192.0.2.2" } },
      };
      return json(listed.map(([Id, { listing }]) => ({ Id, Names: [`/${Id}`], NetworkSettings, ...listing })));
    }
    if (!container) return response.writeHead(404).end();
    if (action === "json")
      return json({
        Config: { Tty: container.tty },
        State: { Running: container.running, FinishedAt: `${container.stops}` },
      });
    response.flushHeaders();
    for (const line of container.log)
      if (BASE + line.second >= Number(searchParams.get("since"))) send(container, response, line);
    if (container.running && searchParams.get("follow") === "1") container.followers.add(response);
    else response.end();
  });
  await once(server.listen(self.host.slice(7)), "listening");
  afterTest(() => {
    server.close();
    server.closeAllConnections();
  });
  return self;
}

async function setUp(extra = () => "") {
  const docker = await mockDocker();
  const sink = await logSink();
  const dir = tempDir();
  const config = `
    discovery.docker "d" {
      host = "${docker.host}"
      refresh_interval = "50ms"
      filter {
        name = "label"
        values = ["logs"]
      }
    }
    discovery.relabel "r" {
      targets = []
      rule {
        source_labels = ["__meta_docker_container_name", "__meta_docker_container_log_stream"]
        target_label = "from"
      }
    }
    loki.source.docker "in" {
      host = "${docker.host}"
      targets = discovery.docker.d.targets
      relabel_rules = discovery.relabel.r.rules
      forward_to = [loki.write.out.receiver]
      ${extra(dir)}
    }
    ${lokiWrite(sink)}`;
  const arrive = (lines) => eventually(() => expect(sink.lines().toSorted()).toEqual(lines.toSorted()), 20_000);
  return { docker, sink, dir, arrive, start: () => startAgent(config, { dir }) };
}

test("a container has a target for each TCP port, and is read once", async () => {
  const { docker, start, arrive } = await setUp();
  const Ports = [
    { PrivatePort: 80, PublicPort: 8080, IP: "0.0.0.0", Type: "tcp" },
    { PrivatePort: 81, Type: "tcp" },
    { PrivatePort: 53, Type: "udp" },
  ];
  docker.run("web", { listing: { Ports, Labels: { "com.docker.compose.service": "shop" } } }).write(0, "once\n");
  docker.run("zhost", { listing: { HostConfig: { NetworkMode: "host" } } });
  const agent = await start();
  await arrive(["once"]);
  const { targets } = agent.exports("discovery.docker.d");
  expect(targets.map(({ __address__ }) => __address__)).toEqual(["192.0.2.2:80", "192.0.2.2:81", "localhost"]);
  expect(targets[0]).toMatchObject({
    __meta_docker_container_label_com_docker_compose_service: "shop",
    __meta_docker_network_name: "bridge",
    __meta_docker_network_label_a_b: "c",
    __meta_docker_port_public: "8080",
  });
  expect(docker.queries[0]).toBe('{"label":["logs"]}');
});

test("a container is found at an IPv6 address, and through the containers whose network it has joined", async () => {
  const { docker, start } = await setUp();
  const joining = (id) => ({ HostConfig: { NetworkMode: `container:${id}` }, NetworkSettings: { Networks: {} } });
  const Networks = { six: { IPAddress: "", GlobalIPv6Address: "2001:db8::2" } };
  docker.run("app", { listing: { ...joining("proxy"), Image: "shop:7", ImageID: "sha256:07" } });
  docker.run("proxy", { listing: joining("vpn") });
  docker.run("vpn", { listing: { NetworkSettings: { Networks } } });
  const agent = await start();
  await eventually(() =>
    expect(agent.exports("discovery.docker.d").targets[0]).toMatchObject({
      __address__: "[2001:db8::2]:80",
      __meta_docker_container_image: "shop:7",
      __meta_docker_container_image_id: "sha256:07",
    }),
  );
});

test.each([false, true])("lines keep their times, and long ones are joined again (terminal: %s)", async (tty) => {
  const { docker, sink, start, arrive } = await setUp();
  const container = docker.run("web", { tty });
  const long = `x${"é".repeat(20_000)}`;
  container.write(1, tty ? "out\r\n" : "out\n");
  container.write(2, "err\n", 2);
  await start();
  container.write(3, `${long}\n`);
  await arrive(["out", "err", long]);
  const err = sink.items.find(({ line }) => line === "err");
  expect(err).toMatchObject({
    labels: { from: `/web;${tty ? "stdout" : "stderr"}` },
    timestamp: `${BASE + 2}000000001`,
  });
});

test("restarts of the agent and of the container neither lose nor repeat, even among equal times", async () => {
  const { docker, sink, start, arrive } = await setUp();
  const container = docker.run("web");
  for (const [second, line, stream] of [
    [0, "a"],
    [10, "b"],
    [10, "c"],
    [9, "d", 2],
  ])
    container.write(second, `${line}\n`, stream);
  let agent = await start();
  await arrive([..."abcd"]);
  await agent.stop();
  container.write(10, "e\n");
  container.write(9, "f\n", 2);
  agent = await start();
  await arrive([..."abcdef"]);
  container.write(11, "g");
  container.stop();
  await arrive([..."abcdefg"]);
  container.log.at(-1).bytes = Buffer.from("g\n");
  container.running = true;
  container.write(12, "h\n");
  await arrive([..."abcdefgh"]);
  await agent.stop();
  expect(sink.items).toHaveLength(8);
});

test("Promtail's cursor is taken over", async () => {
  const { docker, dir, start, arrive } = await setUp((dir) => `legacy_positions_file = "${dir}/positions.yaml"`);
  writeFileSync(`${dir}/positions.yaml`, `positions:\n  cursor-web: "${BASE + 5}"\n`);
  const container = docker.run("web");
  container.write(4, "old\n");
  container.write(6, "new\n");
  await start();
  await arrive(["new"]);
});
