import { existsSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { fetchNodeExporter, hasNodeExporter } from "../../charm/machine/node-exporter.js";
import { foldersOfSlot } from "../../charm/machine/snap-logs.js";
import { claimPorts } from "../../charm/workload/machine-ports.js";
import { tempDir } from "../support/clean-up.js";
import { serve } from "../support/servers.js";
import { realHost } from "../../lib/juju/unit-host.js";

test.each([
  ["source: { read: [$SNAP_COMMON/var/log/] }", ["/var/snap/db/common/var/log"]],
  ["read: ['${SNAP_DATA}/logs']\n    write: [$SNAP_COMMON]", ["/var/snap/db/current/logs", "/var/snap/db/common"]],
  ["read: [$SNAP_DATA/../../../etc]", /outside its snap/],
  ["interface: content", /shares nothing/],
])("a snap's log slot: %s", (slot, expected) => {
  const root = tempDir({ "snap/db/current/meta/snap.yaml": `slots:\n  logs:\n    ${slot}` });
  const folders = (owner) =>
    foldersOfSlot({ machinePath: (file) => path.join(root, file) }, { owner, name: "logs" }).map((it) =>
      it.slice(root.length),
    );
  if (Array.isArray(expected)) expect(folders("db")).toEqual(expected);
  else expect(() => folders("db")).toThrow(expected);
  expect(() => folders("other")).toThrow("not installed");
});

test("an agent keeps its ports, unless a stranger has taken one while it was stopped", async () => {
  const { port } = await serve(() => {});
  const dir = path.join(
    tempDir({ "a-0/agent/ports.json": JSON.stringify({ version: 1, ports: { push: port } }) }),
    "a-0/agent",
  );
  const isInUse = async (asked) => asked === port && realHost.isPortInUse(port, "127.0.0.1");
  expect((await claimPorts(dir, () => true, isInUse)).push).toBe(port);
  expect((await claimPorts(dir, () => false, isInUse)).push).toBeGreaterThan(port);
});

test("node_exporter is taken out of its package, and a failed download leaves nothing", () => {
  const dpkg = "#!/bin/sh\n/bin/mkdir -p $3/usr/bin; /bin/cat $2 > $3/usr/bin/prometheus-node-exporter";
  const tools = (apt) => ({ PATH: tempDir({ "apt-get": `#!/bin/sh\n${apt}`, "dpkg-deb": dpkg }) });
  const bin = path.join(tempDir(), "bin");
  expect(() => fetchNodeExporter(bin, tools("echo E: no route >&2; exit 100"))).toThrow("apt-get: E: no route");
  expect([existsSync(bin) && readdirSync(bin), hasNodeExporter([bin])]).toEqual([[], false]);
  fetchNodeExporter(bin, tools("echo program > $2.deb"));
  expect(readFileSync(path.join(bin, "prometheus-node-exporter"), "utf8")).toBe("program\n");
  expect([readdirSync(bin).length, hasNodeExporter([bin])]).toEqual([1, true]);
});
