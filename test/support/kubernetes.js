import { generateKeyPairSync } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { parse, stringify } from "yaml";
import { HttpClient } from "../../lib/http/client.js";
import { untilReady } from "./backends.js";
import { tempDir } from "./clean-up.js";
import { startProgram } from "./programs.js";
import { freePort } from "./servers.js";
import { sharedDir } from "./shared.js";
import { eventually } from "./wait.js";

/** A real kube-apiserver on a real etcd, with no controllers and no nodes. */
export async function startKubernetes() {
  const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ type: "pkcs1", format: "pem" });
  const etcd = `http://127.0.0.1:${await freePort()}`;
  const peer = `http://127.0.0.1:${await freePort()}`;
  const server = `https://127.0.0.1:${await freePort()}`;
  const kubeconfig = {
    "current-context": "test",
    contexts: [{ name: "test", context: { cluster: "test", user: "admin", namespace: "default" } }],
    clusters: [{ name: "test", cluster: { server, "certificate-authority": "certs/apiserver.crt" } }],
    users: [{ name: "admin", user: { token: "token" } }],
  };
  const dir = tempDir({
    "key.pem": key,
    "tokens.csv": "token,admin,1,system:masters\n",
    kubeconfig: stringify(kubeconfig),
  });
  const etcdFlags = [
    `--data-dir=${dir}/etcd`,
    `--listen-client-urls=${etcd}`,
    `--advertise-client-urls=${etcd}`,
    `--listen-peer-urls=${peer}`,
  ];
  await untilReady(startProgram("etcd", [...etcdFlags, "--unsafe-no-fsync"]), `${etcd}/health`);

  const tls_config = { ca_file: path.join(dir, "certs/apiserver.crt") };
  const client = new HttpClient({ tls_config });
  async function request(method, resource, body) {
    const type = method === "PATCH" ? "application/merge-patch+json" : "application/json";
    const headers = { authorization: "Bearer token", "content-type": type };
    const response = await client.request(server + resource, { method, headers, body: body && JSON.stringify(body) });
    const text = await response.body.text();
    if (response.status >= 300) throw new Error(`${method} ${resource}: ${text}`);
    return text;
  }

  let program;
  async function start() {
    program = startProgram(
      "kube-apiserver",
      [
        ...[`--etcd-servers=${etcd}`, `--cert-dir=${dir}/certs`, `--token-auth-file=${dir}/tokens.csv`],
        ...["--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", `--secure-port=${new URL(server).port}`],
        ...[`--service-account-key-file=${dir}/key.pem`, `--service-account-signing-key-file=${dir}/key.pem`],
        ...[
          "--service-account-issuer=test",
          "--service-cluster-ip-range=192.0.2.0/24",
          "--endpoint-reconciler-type=none",
        ],
        ...["--disable-admission-plugins=ServiceAccount", "--authorization-mode=RBAC"],
      ],
      { forceKillAfterDelay: 200 },
    );
    await eventually(
      () => request("GET", "/readyz").then(() => request("GET", "/api/v1/namespaces/default/services/kubernetes")),
      120_000,
    );
  }
  await start();

  const collection = ({ apiVersion, kind, metadata: { namespace } }) => {
    const plural = kind.toLowerCase().replace(/ss$/, "sse").replace(/s?$/, "s");
    return `/${apiVersion === "v1" ? "api" : "apis"}/${apiVersion}${namespace ? `/namespaces/${namespace}` : ""}/${plural}`;
  };
  const pathOf = (object) => `${collection(object)}/${object.metadata.name}`;
  return {
    server,
    request,
    tls_config,
    kubeconfig: path.join(dir, "kubeconfig"),
    restart: () => program.stop("SIGKILL").then(start),
    patch: (object, changes) => request("PATCH", pathOf(object), changes),
    remove: (object) => request("DELETE", `${pathOf(object)}?gracePeriodSeconds=0`),
    /** Installs the maker's CRD from `crds` under SHARED_DIR, or else one that takes any spec. */
    async define(apiVersion, kind) {
      const [group, version] = apiVersion.split("/");
      const resources = collection({ apiVersion, kind, metadata: {} });
      const plural = path.basename(resources);
      const file = path.join(sharedDir, "crds", `${group}_${plural}.yaml`);
      if (!existsSync(file)) process.stderr.write(`${file} is absent, so ${kind} has no schema\n`);
      const schema = { openAPIV3Schema: { type: "object", "x-kubernetes-preserve-unknown-fields": true } };
      const spec = {
        group,
        scope: "Namespaced",
        names: { kind, plural },
        versions: [{ name: version, served: true, storage: true, schema }],
      };
      const definition = existsSync(file)
        ? parse(readFileSync(file, "utf8"))
        : { metadata: { name: `${plural}.${group}` }, spec };
      await request("POST", "/apis/apiextensions.k8s.io/v1/customresourcedefinitions", definition);
      await eventually(() => request("GET", resources));
    },
    /** Also sets the status, as the object's controller would. */
    async create(object) {
      await request("POST", `${collection(object)}?fieldValidation=Strict`, object);
      if (object.status) await request("PATCH", `${pathOf(object)}/status`, { status: object.status });
    },
  };
}
