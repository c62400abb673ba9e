import { readFileSync } from "node:fs";
import { lokiWrite } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { charmwire, projectRoot, spawnAgent } from "../support/programs.js";
import { logSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const time = new Date(Date.now() - 60_000).toISOString();
const timestamp = `${Date.parse(time)}000000`;

/** What discovery.kubernetes gives for a container of a pod. */
function pod(namespace, name, more = {}) {
  const labels = {
    namespace,
    pod_name: name,
    pod_uid: `uid-${name}`,
    pod_container_name: "main",
    pod_node_name: "n1",
    ...more,
  };
  return `{ ${Object.entries(labels).map(([key, value]) => `__meta_kubernetes_${key} = "${value}"`)} }`;
}

const logOf = (namespace, name) => `pods/${namespace}_${name}_uid-${name}/main/0.log`;

async function ship(files, configFor, count) {
  const sink = await logSink();
  const logs = tempDir(files);
  const dir = tempDir({ "config.alloy": configFor(logs, sink) });
  const env = { PATH: `${logs}/bin:${process.env.PATH}`, LOKI_URL: sink.url, CLUSTER_NAME: "test" };
  const agent = await spawnAgent(`${dir}/config.alloy`, `${dir}/data`, [], { env });
  await eventually(() => expect(sink.items.length).toBeGreaterThanOrEqual(count), 20_000);
  await agent.stop();
  expect(sink.items).toHaveLength(count);
  return (part) => sink.items.find(({ line }) => line.includes(part));
}

test("the module sorts a node's logs, and gives them the labels and metadata of OpenShift's data model", async () => {
  const audit = {
    ...{
      level: "Metadata",
      stage: "ResponseComplete",
      userAgent: "kubectl",
      requestURI: "/api",
      responseStatus: { code: 200 },
    },
    ...{
      objectRef: { resource: "pods", name: "p", namespace: "n", apiGroup: "g", apiVersion: "v1" },
      stageTimestamp: time,
    },
    ...{ user: { username: "me", groups: ["a"] }, annotations: { "authorization.k8s.io/decision": "allow" } },
  };
  const journal = {
    __CURSOR: "c",
    __REALTIME_TIMESTAMP: timestamp.slice(0, -3),
    MESSAGE: "from the node",
    PRIORITY: "4",
    _SYSTEMD_UNIT: "crio.service",
  };
  const files = {
    [logOf("shop", "web")]: `${time} stderr P ERROR from\n${time} stderr F  the shop\n`,
    [logOf("openshift-dns", "dns")]: `${time} stdout F from dns\n`,
    "kube-apiserver/audit.log": `${JSON.stringify(audit)}\n`,
    "audit/audit.log": `type=SYSCALL msg=audit(${Date.parse(time) / 1000}:7): from auditd\n`,
    "ovn/acl-audit-log.log": `${time}|00005|acl_log|INFO|from ovn\n`,
    "bin/journalctl": `#!/bin/sh\necho '${JSON.stringify({ ...journal, _COMM: "crio", _EXE: "/bin/crio", _CMDLINE: "crio -d", _PID: "9" })}'; exec sleep 60`,
  };
  const web = pod("shop", "web", {
    pod_controller_kind: "ReplicaSet",
    pod_controller_name: "web-5d4",
    pod_label_pod_template_hash: "5d4",
  });
  const dns = pod("openshift-dns", "dns", { pod_controller_kind: "Job", pod_controller_name: "sync-29000000" });
  const entry = await ship(
    files,
    (logs, sink) => `
      import.file "cluster" { filename = "${projectRoot}/modules/cluster-logging.alloy" }
      cluster.node_logs "all" {
        forward_to = [loki.write.out.receiver]
        pods = [${web}, ${dns}]
        cluster_uid = "c1"
        node = "n1"
        labels = { region = "north" }
        log_dir = "${logs}"
      }
      ${lokiWrite(sink)}`,
    6,
  );
  const stream = (type, source) => ({
    ...{ openshift_log_type: type, log_type: type, openshift_log_source: source, log_source: source },
    ...{ openshift_cluster_uid: "c1", k8s_node_name: "n1", kubernetes_host: "n1" },
  });
  const shared = { openshift_cluster_id: "c1", openshift_labels_region: "north" };
  expect(entry("the shop")).toEqual({
    ...{ line: "ERROR from the shop", timestamp },
    labels: {
      ...{
        ...stream("application", "container"),
        k8s_namespace_name: "shop",
        k8s_pod_name: "web",
        k8s_container_name: "main",
      },
      ...{
        kubernetes_namespace_name: "shop",
        kubernetes_pod_name: "web",
        kubernetes_container_name: "main",
        k8s_deployment_name: "web",
      },
    },
    metadata: {
      ...{ ...shared, k8s_pod_uid: "uid-web", k8s_replicaset_name: "web-5d4", k8s_pod_labels_pod_template_hash: "5d4" },
      ...{ log_iostream: "stderr", level: "error", severity_text: "error" },
    },
  });
  expect(entry("from dns").labels).toMatchObject({
    ...stream("infrastructure", "container"),
    k8s_job_name: "sync-29000000",
    k8s_cronjob_name: "sync",
  });
  expect(entry("from the node")).toMatchObject({
    ...{
      line: "from the node",
      timestamp,
      labels: { ...stream("infrastructure", "node"), service_name: "crio.service" },
    },
    metadata: {
      ...{
        process_executable_name: "crio",
        process_executable_path: "/bin/crio",
        process_command_line: "crio -d",
        process_pid: "9",
      },
      ...{ ...shared, systemd_t_systemd_unit: "crio.service", systemd_u_priority: "4", level: "warn" },
    },
  });
  const event = {
    level: "Metadata",
    stage: "ResponseComplete",
    user_agent: "kubectl",
    request_uri: "/api",
    response_code: "200",
  };
  const object = { resource: "pods", name: "p", namespace: "n", api_group: "g", api_version: "v1" };
  const prefixed = (prefix, values) =>
    Object.fromEntries(Object.entries(values).map(([key, value]) => [prefix + key, value]));
  expect(entry("kubectl")).toEqual({
    ...{ line: JSON.stringify(audit), timestamp, labels: stream("audit", "kubeAPI") },
    metadata: {
      ...{ ...shared, ...prefixed("k8s_audit_event_", event), ...prefixed("k8s_audit_event_object_ref_", object) },
      ...{
        k8s_user_username: "me",
        k8s_user_groups: '["a"]',
        k8s_audit_event_annotation_authorization_k8s_io_decision: "allow",
      },
    },
  });
  for (const source of ["auditd", "ovn"])
    expect(entry(`from ${source}`)).toMatchObject({ timestamp, labels: stream("audit", source) });
});

test("the DaemonSet's config reads both runtimes' formats, and honours Fluent Bit's annotations", async () => {
  const example = `${projectRoot}/examples/kubernetes-logs/config.alloy`;
  expect(await charmwire(["validate", example])).toMatchObject({ exitCode: 0, stderr: "" });
  const access = '192.0.2.1 - - [05/Jan/2026:10:00:00 +0000] "GET /cart HTTP/1.1" 503 1';
  const trace = ["java.lang.IllegalStateException: no", "\tat a.B.c(B.java:1)"];
  const files = {
    [logOf("shop", "api")]: `${time} stdout F {"level":"WARN","trace_id":"abc","msg":"slow"}\n`,
    [logOf("shop", "proxy")]: `${JSON.stringify({ log: access, stream: "stdout", time })}\n`,
    [logOf("shop", "noisy")]: `${time} stdout F noise\n`,
    [logOf("shop", "jvm")]: trace.map((line) => `${time} stderr F ${line}\n`).join(""),
  };
  const pods = [
    pod("shop", "api", { pod_label_app: "api", pod_label_version: "2" }),
    pod("shop", "proxy", { pod_annotation_fluentbit_io_parser: "nginx" }),
    pod("shop", "jvm"),
    pod("shop", "noisy", { pod_annotation_fluentbit_io_exclude: "true" }),
  ];
  const withoutCluster = readFileSync(example, "utf8")
    .replace(/^discovery\.kubernetes.*?^}/ms, "")
    .replace("discovery.kubernetes.pods.targets", `[${pods}]`);
  const entry = await ship(files, (logs) => withoutCluster.replace("/var/log", logs), 3);
  expect(entry("IllegalState").line).toBe(trace.join("\n"));
  const labels = {
    job: "charmwire",
    cluster: "test",
    namespace: "shop",
    pod: "api",
    container: "main",
    node: "n1",
    app: "api",
    version: "2",
  };
  expect(entry("slow")).toEqual({
    line: expect.stringMatching(/^\{/),
    timestamp,
    labels,
    metadata: { level: "warn", trace_id: "abc" },
  });
  expect(entry("/cart")).toMatchObject({
    line: access,
    timestamp,
    metadata: { remote: "192.0.2.1", method: "GET", path: "/cart", code: "503" },
  });
});
