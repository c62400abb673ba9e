// For each known defect of the Python libraries: how the recorded outcome (`want`, in normal form) must be corrected.
// A correction that cannot name the right value asserts what must hold of ours (`got`), and then takes it.
import { checkRules } from "charmwire/rules";
import { joinHostPort } from "../../../lib/base/address.js";
import { normalForm } from "./normal-form.js";

const bagsOf = ({ relations = {} }) => Object.values(relations);
const groupsOf = (outcome) => outcome.accessors["as_dict()"].groups;
const remoteUnitBags = ({ relations }) => relations.flatMap(({ remote_units }) => Object.values(remote_units));

/** Rewrites every string in an outcome. */
function rewrite(want, change) {
  Object.assign(
    want,
    JSON.parse(JSON.stringify(want), (_, value) => (typeof value === "string" ? change(value) : value)),
  );
}

/** Where Python failed the hook, nothing was recorded. */
function mustNotFail(want, got) {
  expect(got.error).toBeUndefined();
  delete want.error;
}

function uniqueNames(wanted, ours, key) {
  expect(new Set(ours.map((item) => item[key])).size).toBe(wanted.length);
  wanted.forEach((item, index) => {
    expect(ours[index][key]).toContain(item[key].replace(/_rules$/, ""));
    item[key] = ours[index][key];
  });
}

export const corrections = {
  /** Only the faulty rule or job goes: what stays is the run without cos-tool, less what cannot be parsed. */
  async G1(want, got, recording) {
    const language = recording.class.startsWith("Loki") ? "logql" : "promql";
    const { alerts = {}, "jobs()": jobs } = recording.expect.accessors;
    const names = ({ groups }) => groups.flatMap(({ rules }) => rules.map(({ alert, record }) => alert ?? record));
    expect(Object.keys(got.accessors.alerts ?? {})).toEqual(Object.keys(alerts));
    for (const [key, file] of Object.entries(alerts)) {
      expect(names(got.accessors.alerts[key])).toEqual(names(checkRules(file, language)));
      want.accessors.alerts = got.accessors.alerts;
    }
    const isSound = (job) => [job.scrape_interval, job.scrape_timeout].every((it) => !it || /^\d/.test(it));
    if (jobs) want.accessors["jobs()"] = await normalForm(jobs.filter(isSound));
  },
  G2(want, _, { given }) {
    for (const { id, remote_app_data } of given.relations) {
      if (!remote_app_data.alert_rules?.includes("groups")) want.relations[id].local_app_data.event = {};
    }
  },
  G3: (want) => {
    for (const event of want.emitted) if (event.errors) event.valid = false;
  },
  L1(want, _, { given: { options, fqdn } }) {
    const { scheme = "http", address = fqdn, port = 3100, path = "loki/api/v1/push" } = options;
    const url = `${scheme}://${address}:${port}/${path.replace(/^\//, "")}`;
    for (const bags of bagsOf(want)) bags.local_unit_data.endpoint = { url };
  },
  L2(want) {
    const off = { override: "replace", type: "loki", location: "(removed)", services: ["-all"] };
    for (const { plan } of Object.values(want.pebble)) {
      for (const name of Object.keys(plan["log-targets"])) plan["log-targets"][name] = off;
    }
  },
  P1: (want) =>
    rewrite(want, (text) =>
      text.replace(/^([0-9a-f]*:[0-9a-f:]+):(\d+)$/, (_, host, port) => joinHostPort(host, port)),
    ),
  P3: (_, got) => expect(got.problems.join()).toContain("does not carry"),
  F1(want) {
    for (const job of want.accessors["jobs()"]) {
      job.static_configs = job.static_configs.filter(({ targets }) => targets.every((it) => it.includes(":")));
    }
  },
  F2(want, got, { given }) {
    const targets = (jobs) => jobs.flatMap((job) => job.static_configs.flatMap((config) => config.targets));
    const sent = targets(given.relations.flatMap((it) => JSON.parse(it.remote_app_data.scrape_jobs)));
    expect(targets(got.accessors["jobs()"])).toEqual(expect.arrayContaining(sent.filter((it) => it[0] !== "*")));
    want.accessors["jobs()"] = got.accessors["jobs()"];
  },
  F3: (want, got) => uniqueNames(want.accessors["jobs()"], got.accessors["jobs()"], "job_name"),
  S1(want, got) {
    mustNotFail(want, got);
    for (const bags of bagsOf(got)) expect(bags.local_app_data).toEqual({});
  },
  S2(want, _, { event }) {
    want.emitted = want.emitted.filter(({ store_config }) => store_config?.["remote-store-address"]);
    if (event.kind === "relation-broken") want.emitted = [{ event: "remove_store", relation_id: event.relation }];
    if (want.accessors?.config?.["remote-store-address"] === "") want.accessors.config = {};
  },
  C1(_, got, { given }) {
    const dashboards = Object.keys(given.files).filter((name) => name.endsWith(".json"));
    for (const bags of bagsOf(got)) expect(bags.local_unit_data.config.dashboards).toHaveLength(dashboards.length);
  },
  C2(want, got) {
    mustNotFail(want, got);
    const jaeger = { protocol: { name: "jaeger_grpc", type: "grpc" }, url: expect.stringMatching(/:14250$/) };
    for (const bags of bagsOf(got)) expect(bags.local_unit_data.receivers).toContainEqual(jaeger);
  },
  C3: raisingBecomesNull,
  async C4(want, _, { given: { peers, topology }, event }) {
    delete want.peer_unit_data[`config-${event.unit}`];
    for (const entry of Object.values(await normalForm(peers.units)).flatMap(Object.values)) {
      const key = [topology.model, topology.model_uuid.slice(0, 8), entry.unit_name.split("/")[0]].join("_");
      want.accessors.metrics_alerts[key] = entry.metrics_alert_rules;
    }
  },
  D1(want, got, { given }) {
    const titles = Object.values(given.files).map((text) => JSON.parse(text).title);
    for (const [id, { local_app_data: ours }] of Object.entries(got.relations)) {
      expect(
        Object.values(ours.dashboards.templates)
          .map(({ content }) => content.title)
          .sort(),
      ).toEqual(titles.sort());
      want.relations[id].local_app_data = ours;
    }
  },
  T1: raisingBecomesNull,
  T2(want, _, { given }) {
    const asked = given.relations.flatMap(({ remote_app_data }) => JSON.parse(remote_app_data.receivers));
    want.accessors["requested_protocols()"] = asked.filter((name) => /^(otlp|zipkin|jaeger)/.test(name)).sort();
    want.emitted = [{ event: "request" }];
  },
  X1: (want) => {
    want.accessors["get_all_certificates()"] = want.emitted[0].certificates;
  },
  X2(want, _, { given }) {
    const pems = remoteUnitBags(given).flatMap((bag) =>
      bag.chain ? JSON.parse(bag.chain) : [bag.ca, bag.certificate],
    );
    want.emitted[0].certificates = [...new Set(pems)].sort();
  },
  async R1(want, _, { given }) {
    const { juju_charm, ...scope } = groupsOf(want)[0].rules[0].labels;
    const matchers = Object.entries(scope).map(([name, value]) => `${name}="${value}"`);
    const exprs = Object.values(given.files).flatMap((text) => [...text.matchAll(/expr: (.*)/g)].map(([, it]) => it));
    expect(juju_charm).toBe(given.topology.charm_name);
    for (const [index, rule] of groupsOf(want)
      .flatMap(({ rules }) => rules)
      .entries()) {
      rule.expr = await normalForm(exprs[index].replace("%%juju_topology%%", `job=~".+",${matchers}`), "expr");
    }
  },
  R2: (want, got) => uniqueNames(groupsOf(want), groupsOf(got), "name"),
  R3(want, got) {
    mustNotFail(want, got);
    expect(groupsOf(got).length).toBeGreaterThan(0);
  },
};

function raisingBecomesNull({ accessors }) {
  for (const name of Object.keys(accessors)) if (accessors[name]?.raises) accessors[name] = null;
}

/** We follow the newest library. An older one names groups differently, reads fewer files and repeats URLs. */
export function fromOlderLibrary(want, got) {
  rewrite(want, (text) =>
    text
      .replace(/ juju_charm = \S+ ,/g, "")
      .replace(/^(\S+)_alerts$/, (_, stem) => `${stem.replaceAll("-", "_")}_rules`),
  );
  for (const [id, { local_app_data: bag }] of Object.entries(want.relations ?? {})) {
    if (!bag.alert_rules?.groups) continue;
    expect(got.relations[id].local_app_data.alert_rules.groups).toEqual(expect.arrayContaining(bag.alert_rules.groups));
    bag.alert_rules = got.relations[id].local_app_data.alert_rules;
  }
  const urls = want.accessors?.loki_endpoints?.map(({ url }) => url);
  if (urls) want.accessors.loki_endpoints = [...new Set(urls)].map((url) => ({ url }));
}
