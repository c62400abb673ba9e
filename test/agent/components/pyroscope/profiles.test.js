import { gzipSync } from "node:zlib";
import { Function, Location, Profile, Sample, StringTable, ValueType } from "pprof-format";
import { resolveProfiles } from "../../../../agent/components/pyroscope/scrape/target.js";
import { startAgent } from "../../../support/agent.js";
import { serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";
import { profileStores } from "./stores.js";

/** One stack. Its ids differ from profile to profile, as Go's do. */
function memoryProfile(allocated, id) {
  const stringTable = new StringTable();
  const type = (name) => new ValueType({ type: stringTable.dedup(name), unit: stringTable.dedup("bytes") });
  const profile = new Profile({
    sampleType: [type("alloc_space"), type("inuse_space")],
    function: [new Function({ id, name: stringTable.dedup("main") })],
    location: [new Location({ id, address: 4096, line: [{ functionId: id, line: 7 }] })],
    sample: [new Sample({ locationId: [id], value: [allocated, 5] })],
    stringTable,
  });
  return gzipSync(profile.encode());
}

async function scraping(kind, totals) {
  let served = 0;
  const { address } = await serve((_, response) =>
    served < totals.length ? response.end(memoryProfile(totals[served], ++served)) : response.end("<html>"),
  );
  const stores = await profileStores();
  const config = `${stores.writers}
    pyroscope.scrape "app" {
      targets = [{ __address__ = "${address}", __name__ = "${kind}", juju_application = "shop" }]
      scrape_interval = "100ms"
      scrape_timeout = "30s"
      delta_profiling_duration = "100ms"
      ${stores.forwardTo}
      profiling_config {
        profile.godeltaprof_memory { enabled = true }
        profile.custom "heap" {
          enabled = true
          path = "/heap"
        }
      }
    }`;
  const values = (store) => stores[store].map(({ profile }) => profile.sample[0].value.map(Number));
  return { stores, config, values };
}

test.each([
  ["memory", [100, 140, 30], [40, 30], "memory"],
  ["godeltaprof_memory", [100, 40], [100, 40], "memory"],
  ["heap", [100, 140], [100, 140], "heap"],
])("%s totals of %j reach Pyroscope as %j, and Parca as they are", async (kind, totals, increments, __name__) => {
  const { stores, config, values } = await scraping(kind, totals);
  await startAgent(config);
  const withInUse = (allocated) => allocated.map((bytes) => [bytes, 5]);
  await eventually(() =>
    expect([values("pyroscope"), values("parca")]).toEqual([withInUse(increments), withInUse(totals)]),
  );
  expect(stores.pyroscope[0].labels).toMatchObject({ __name__, __delta__: "false", service_name: "shop" });
  expect(stores.parca[0].labels).toMatchObject({ __name__, juju_application: "shop" });
});

test("profiles scraped during an outage arrive after a restart, and a page that is no profile fails its scrape", async () => {
  const { stores, config, values } = await scraping("heap", [1, 2]);
  stores.up = false;
  const before = await startAgent(config);
  await eventually(() =>
    expect(before.inspect("pyroscope.scrape.app").targets[0].lastError).toBe("the page is not a pprof profile"),
  );
  await before.stop();
  stores.up = true;
  await startAgent(stores.writers, { dir: before.dir });
  await eventually(() => expect([values("pyroscope").length, values("parca").length]).toEqual([2, 2]));
});

test("a writer's external labels win over the target's, and its default labels give way", async () => {
  const { stores, config } = await scraping("heap", [1]);
  const settings =
    'external_labels = { service_name = "till" }\ndefault_labels = { juju_application = "x", zone = "a" }';
  await startAgent(config.replace(/\.write "\w+" \{/g, `$&\n${settings}\n`));
  const labels = { service_name: "till", juju_application: "shop", zone: "a" };
  await eventually(() => expect([stores.pyroscope[0], stores.parca[0]]).toMatchObject([{ labels }, { labels }]));
});

test("a swarm's task is filed under its service", () => {
  const args = {
    scheme: "http",
    params: {},
    profiling_config: { path_prefix: "", kinds: [{ name: "cpu", path: "/" }] },
  };
  const [{ labels }] = resolveProfiles({ __address__: "a:1", __meta_dockerswarm_service_name: "shop" }, args, "job");
  expect(labels.service_name).toBe("shop");
});
