import { once } from "node:events";
import { existsSync, readdirSync, statSync } from "node:fs";
import path from "node:path";
import { connect } from "node:tls";
import { tempDir } from "../support/clean-up.js";
import { isolatedModel } from "../support/isolation.js";
import { projectRoot } from "../support/programs.js";
import { imageFolder, realCharm, runJubilant, testWithReal } from "../support/real-charms.js";
import { db, web } from "../support/shell-charms.js";
import { eventually } from "../support/wait.js";

testWithReal(
  { modules: ["jubilant"] },
  "Jubilant drives the local model unchanged",
  async () => {
    expect(await runJubilant("client.py", tempDir(db), tempDir(web))).toBe("done");
  },
  600_000,
);

/** Resolves once a TLS handshake has shown that the authority signed the server's certificate. */
async function verifyIssuer(address, ca) {
  const [host, port] = address.split(":");
  const socket = connect({ host, port: Number(port), ca, checkServerIdentity: () => undefined });
  await once(socket, "secureConnect").finally(() => socket.destroy());
}

testWithReal(
  { modules: ["charmlibs.interfaces.tls_certificates"], charms: ["self-signed-certificates"] },
  "the example workload serves a new certificate after self-signed-certificates has replaced its authority",
  async () => {
    const juju = await isolatedModel();
    await juju.deploy(realCharm("self-signed-certificates"), { app: "ca" });
    await juju.deploy(`${projectRoot}/dist/charms/workload`, { app: "shop" });
    await juju.integrate("shop:certificates", "ca");
    const servingAuthority = async () => {
      await juju.settle({ timeoutMillis: 600_000 });
      const ca = (await juju.run("ca/0", "get-ca-certificate"))["ca-certificate"];
      const address = await juju.forward("shop/0", 8080);
      await eventually(() => verifyIssuer(address, ca));
      return ca;
    };
    const first = await servingAuthority();
    await juju.run("ca/0", "rotate-private-key");
    expect(await servingAuthority()).not.toBe(first);
  },
  900_000,
);

/** When each file last changed, in the folders to which Canonical's charms write. */
function hostFiles() {
  const folders = "/etc/prometheus /etc/loki /etc/ssl/certs /usr/local/share/ca-certificates /loki /charm".split(" ");
  return folders
    .filter(existsSync)
    .flatMap((dir) => [dir, ...readdirSync(dir, { recursive: true }).map((name) => path.join(dir, name))])
    .map((file) => [file, statSync(file, { throwIfNoEntry: false })?.ctimeMs]);
}

const cos = {
  modules: ["jubilant", "ops_tracing", "cosl", "lightkube", "charmlibs.interfaces.tls_certificates"],
  charms: ["loki-k8s", "prometheus-k8s", "self-signed-certificates"],
  programs: ["pebble", "loki", "prometheus", "promtool", "prometheus-node-exporter", "kube-apiserver", "etcd", "curl"],
};

testWithReal(
  cos,
  "a workload's logs, metrics and alerts reach Canonical's Loki and Prometheus through our agent, also over TLS",
  async () => {
    const before = hostFiles();
    // The charm relies on the service that its image defines.
    const lokiLayer = "services: {loki: {override: replace, command: /usr/bin/loki}}";
    const paths = {
      loki: realCharm("loki-k8s"),
      lokiImages: {
        "loki-image": imageFolder(
          { "usr/bin/loki": "loki" },
          { "var/lib/pebble/default/layers/001-loki.yaml": lokiLayer },
        ),
        "node-exporter-image": imageFolder({ "bin/node_exporter": "prometheus-node-exporter" }),
      },
      prometheus: realCharm("prometheus-k8s"),
      certificates: realCharm("self-signed-certificates"),
      agent: `${projectRoot}/dist/charms/agent-k8s`,
      shop: `${projectRoot}/test/fixtures/real-charms/shop`,
    };
    const seen = JSON.parse(await runJubilant("cos.py", JSON.stringify(paths)));

    const application = { juju_model_uuid: seen.model, juju_application: "shop" };
    const unit = { ...application, juju_unit: "shop/0" };
    const over = (scheme) => ({
      schemes: [scheme],
      streams: [unit],
      otlpStreams: [unit],
      series: [{ metric: unit }],
      metricAlerts: [unit],
      logAlerts: [application],
    });
    expect(seen).toMatchObject({ http: over("http"), https: over("https"), authorityRevisions: [1] });
    expect(hostFiles()).toEqual(before);
  },
  1_500_000,
);
