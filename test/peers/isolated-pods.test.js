import { tempDir } from "../support/clean-up.js";
import { isolatedModel, testIsolated } from "../support/isolation.js";
import { eventually } from "../support/wait.js";

const pod = {
  "metadata.yaml": `
    name: pod
    containers: {app: {resource: image, mounts: [{storage: data, location: /data}]}}
    resources: {image: {type: oci-image}}
    storage: {data: {type: filesystem}}`,
  dispatch: `#!/bin/sh -e
    echo "$JUJU_HOOK_NAME" $JUJU_PEBBLE_CHECK_NAME $JUJU_NOTICE_KEY >>/var/lib/juju/storage/data/0/hooks
    open-port 80`,
};

const image = {
  "bin/greet": "#!/bin/sh\necho from the image",
  "var/lib/pebble/default/layers/001-image.yaml": `
    checks: {alive: {override: replace, period: 200ms, timeout: 150ms, threshold: 1, tcp: {port: 80}, startup: disabled}}
    services: {web: {override: replace, command: node -e 'require("net").createServer((it) => it.end()).listen(80)'}}`,
};

const inContainer = (juju, script) => juju.cli("ssh", "--container=app", "pod/0", script);

testIsolated(["pebble"], "a container has its image and storage, and Pebble's notices become hooks", async () => {
  const juju = await isolatedModel();
  await juju.deploy(tempDir(pod), { resources: { image: tempDir(image) } });
  await juju.settle();
  expect(await inContainer(juju, "greet; hostname -f")).toBe(
    `from the image\npod-0.pod-endpoints.${juju.model}.svc.cluster.local\n`,
  );
  await expect(juju.exec("pod/0", "greet")).rejects.toThrow("not found");

  const causes = async (command, hook) => {
    await juju.exec("pod/0", `PEBBLE_SOCKET=/charm/containers/app/pebble.socket pebble ${command}`);
    await eventually(async () => expect(await inContainer(juju, "cat /data/hooks")).toContain(`${hook}\n`));
  };
  await causes("start-checks alive", "app-pebble-check-failed alive");
  await causes("start web", "app-pebble-check-recovered alive");
  await causes("notify example.com/done", "app-pebble-custom-notice example.com/done");
});

testIsolated(
  ["pebble", "kube-apiserver", "etcd", "curl"],
  "a pod reaches a real API server with its rights",
  async () => {
    const juju = await isolatedModel();
    await juju.deploy(tempDir(pod));
    await juju.settle();
    const request = async (path, flags = "") => {
      const account = "/var/run/secrets/kubernetes.io/serviceaccount";
      const url = `https://$KUBERNETES_SERVICE_HOST:$KUBERNETES_SERVICE_PORT${path.replace("*", `namespaces/${juju.model}`)}`;
      const access = `--cacert ${account}/ca.crt --oauth2-bearer $(cat ${account}/token)`;
      return JSON.parse(await juju.exec("pod/0", `curl --silent ${access} ${flags} ${url}`));
    };
    expect((await request("/api/v1/*/services/pod")).spec.ports).toMatchObject([{ port: 80 }]);
    expect((await request("/apis/apps/v1/*/statefulsets/pod")).reason).toBe("Forbidden");

    await juju.cli("trust", "pod");
    const patch = JSON.stringify({ spec: { template: { metadata: { labels: { changed: "yes" } } } } });
    const flags = `-X PATCH -H content-type:application/merge-patch+json -d '${patch}'`;
    await inContainer(juju, "touch /old-pod");
    await eventually(async () =>
      expect((await request("/apis/apps/v1/*/statefulsets/pod", flags)).kind).toBe("StatefulSet"),
    );
    await juju.settle();
    expect((await request("/api/v1/*/pods/pod-0")).metadata.labels.changed).toBe("yes");
    expect(await inContainer(juju, "test ! -e /old-pod && tail -n 5 /data/hooks")).toBe(
      "stop\nupgrade-charm\nconfig-changed\nstart\napp-pebble-ready\n",
    );
  },
);
