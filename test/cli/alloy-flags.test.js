import { tempDir } from "../support/clean-up.js";
import { charmwire, spawnAgent } from "../support/programs.js";

test("Alloy's flags are taken in Go's spellings, with a warning for those that have no effect", async () => {
  const dir = tempDir({ "config.alloy": "" });
  const flags = `--server.http.ui-path-prefix=/ --disable-reporting=true --cluster.enabled=false --cluster.name=shop
    --server.http.enable-pprof=0 --feature.community-components.enabled=T --cluster.rejoin-interval 1m --cluster.discover-peers=
    --cluster.use-discovery-v1=false --feature.prometheus.metric-validation-scheme=false`;
  const agent = await spawnAgent(`${dir}/config.alloy`, `${dir}/data`, flags.split(/\s+/));
  expect(agent.output().match(/^warning: \S+/gm)).toEqual(["warning: --cluster.rejoin-interval"]);
});

const inPod = { KUBERNETES_SERVICE_HOST: "127.0.0.1" };

test.each([
  ["--cluster.enabled=true --cluster.join-addresses=agents", {}, /works only on Kubernetes/],
  ["--cluster.enabled --cluster.join-addresses=127.0.0.1:12345", inPod, /the name of one Service/],
  ["--cluster.enabled --cluster.join-addresses=a,b", inPod, /the name of one Service/],
  ["--cluster.discover-peers=provider=k8s", {}, /not supported: name a Kubernetes Service/],
  ["--cluster.enabled=yes", {}, /takes true or false/],
  ["--cluster.wait-for-size=many", {}, /Expected a number/],
])("run refuses %s", async (flags, env, message) => {
  const cwd = tempDir({ "config.alloy": "" });
  const result = await charmwire(["run", "config.alloy", ...flags.split(" ")], { cwd, env, extendEnv: false });
  expect(result).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(message) });
});
