// Runs a recorded case against our classes, and gives the outcome in the shape of the recording.
import path from "node:path";
import { JujuTopology } from "charmwire";
import { AlertRules, injectMatchers } from "charmwire/rules";
import { Harness } from "charmwire/testing";
import { parse } from "yaml";
import { tempDir } from "../../support/clean-up.js";
import { charmWith } from "../../support/interfaces.js";

const camelCase = (name) => name.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
const snakeCase = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

export const mapValues = (record, change) =>
  Object.fromEntries(Object.entries(record ?? {}).map(([key, value]) => [key, change(value, key)]));
const mapKeys = (record, change) =>
  Object.fromEntries(Object.entries(record ?? {}).map(([key, value]) => [change(key), value]));

const optionsOf = (options) =>
  mapValues(mapKeys(options, camelCase), (value) => (value?.returns === undefined ? value : () => value.returns));

/** Python's first argument stays first, and the others become an options object. */
function call(subject, { method, args = {} }, resolve = (value) => value) {
  const [[name, first] = [], ...rest] = Object.entries(args);
  return subject[camelCase(method)](resolve(first, name), optionsOf(Object.fromEntries(rest)));
}

async function readAccessors(subject, accessors) {
  const values = {};
  for (const accessor of Object.keys(accessors ?? {})) {
    const [, name, args = ""] = /^(\w+)(?:\((.*)\))?$/.exec(accessor);
    if (!(camelCase(name) in subject)) throw new Error(`${subject.constructor.name} has no ${camelCase(name)}`);
    try {
      const member = subject[camelCase(name)];
      const given = JSON.parse(`[${args.replaceAll("'", '"')}]`);
      const value = typeof member === "function" ? await member.apply(subject, given) : member;
      values[accessor] = JSON.parse(JSON.stringify(value ?? null).replaceAll('"relationId":', '"relation_id":'));
    } catch (error) {
      values[accessor] = { raises: error.name };
    }
  }
  return values;
}

const withoutHook = {
  JujuTopology: async ({ given, expect }) => readAccessors(JujuTopology.fromDict(given.topology), expect.accessors),

  async AlertRules({ given, expect }) {
    const dir = tempDir(given.files);
    const topology = given.topology ? JujuTopology.fromDict(given.topology) : undefined;
    const rules = new AlertRules({ ...optionsOf(given.options), topology });
    const inDir = (value, name) => (name === "dir_path" ? path.join(dir, value) : value);
    for (const each of given.calls ?? []) call(rules, each, inDir);
    return readAccessors(rules, { "as_dict()": true, ...expect.accessors });
  },

  CosTool: async ({ given: { expressions, options, matchers } }) => ({
    inject_label_matchers: expressions.map((expr) => injectMatchers(expr, options.default_query_type, matchers)),
  }),
};

function stateOf(given) {
  const resourceDir = tempDir(given.resources);
  const relations = (given.relations ?? []).map((it) => ({ endpoint: given.endpoint, ...mapKeys(it, camelCase) }));
  const { units, local_unit_data } = given.peers ?? {};
  const peers = { endpoint: "peers", id: 1000, remoteUnits: units, localUnitData: local_unit_data };
  return {
    model: { name: given.topology.model, uuid: given.topology.model_uuid },
    unit: given.topology.unit,
    leader: given.leader,
    fqdn: given.fqdn,
    address: given.bind_address,
    relations: given.peers ? [...relations, peers] : relations,
    containers: mapValues(given.containers, (container) => mapKeys(container, camelCase)),
    resources: mapValues(given.resources, (_, name) => path.join(resourceDir, name)),
  };
}

function describeContainer({ plan, services, files }) {
  const config = files["/etc/promtail/promtail_config.yaml"];
  return { plan, services, files: Object.keys(files).sort(), promtail_config: config && parse(config.toString()) };
}

export async function replay(recording) {
  const { class: className, given, event, expect } = recording;
  if (!event) return { accessors: await withoutHook[className](recording) };

  const [charmClass, source] = charmWith(className, optionsOf(given.options), {
    endpoint: given.endpoint,
    limit: given.limit,
    reconcile: (part) => given.calls?.forEach((each) => call(part, each)),
    meta: {
      name: given.topology.charm_name,
      subordinate: given.subordinate,
      containers: mapValues(given.containers, () => ({})),
      resources: mapValues(given.resources, () => ({ type: "file" })),
    },
  });
  const out = await new Harness(charmClass, { ...source, charmDir: tempDir(given.files) }).run(event, stateOf(given));
  const relations = out.relations.filter(({ endpoint }) => endpoint === given.endpoint);
  return {
    relations: Object.fromEntries(
      relations.map((it) => [it.id, { local_app_data: it.localAppData, local_unit_data: it.localUnitData }]),
    ),
    peer_unit_data: out.relations.find(({ endpoint }) => endpoint === "peers")?.localUnitData,
    // Error wording is not compared.
    emitted: out.charm.emitted.map(({ event, ...rest }) => ({
      event: snakeCase(event),
      ...mapKeys(rest, snakeCase),
      message: undefined,
    })),
    accessors: await readAccessors(out.charm.part, expect.accessors),
    pebble: mapValues(out.containers, describeContainer),
    problems: out.charm.part.problems,
  };
}
