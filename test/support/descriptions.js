// Charm descriptions for holding `pack` to Juju's readers.

/** Uses every key that Juju reads. */
export const fullDescription = {
  name: "full",
  summary: "A summary",
  description: "A description",
  subordinate: false,
  "charm-user": "non-root",
  assumes: ["k8s-api", { "any-of": ["juju >= 3.6", { "all-of": ["juju < 5"] }] }],
  terms: ["owner/name/1"],
  tags: ["a"],
  categories: ["a"],
  provides: { web: { interface: "http", optional: true, limit: 1, scope: "global" } },
  requires: { db: "sql" },
  peers: { ring: { interface: "gossip" } },
  "extra-bindings": { admin: null },
  containers: { app: { resource: "image", uid: 0, gid: 10000, mounts: [{ storage: "data", location: "/data" }] } },
  resources: {
    image: { type: "oci-image", description: "An image" },
    seed: { type: "file", filename: "seed.sql" },
  },
  storage: {
    data: {
      ...{ type: "filesystem", location: "/srv", description: "Data", shared: false, "read-only": false },
      ...{ "minimum-size": "5G", multiple: { range: "1-3" }, properties: ["transient"] },
    },
  },
  devices: { card: { type: "gpu", description: "A card", countmin: 1, countmax: 2 } },
  config: {
    options: {
      text: { type: "string", default: "a", description: "Text" },
      count: { type: "int", default: 1 },
      rate: { type: "float", default: 1.5 },
      flag: { type: "boolean", default: true },
      token: { type: "secret", default: "secret:9m4e2mr0ui3e8a215n4g" },
    },
  },
  actions: {
    backup: {
      ...{ description: "Back up", title: "Backup", parallel: true, "execution-group": "disk" },
      ...{ required: ["path"], additionalProperties: false },
      params: {
        path: { type: "string", description: "Where", pattern: "^/", minLength: 1, maxLength: 9, enum: ["/a"] },
        keep: { type: "integer", default: 2, minimum: 1, maximum: 3, exclusiveMinimum: true, multipleOf: 1 },
        only: { type: "array", items: { type: "string" }, minItems: 1, maxItems: 2, uniqueItems: true },
        pair: { items: [{ type: "string" }], additionalItems: false, format: "uri" },
        more: {
          ...{ type: ["object", "null"], properties: { a: { type: "string" } }, required: ["a"] },
          ...{ patternProperties: { "^b": {} }, additionalProperties: {}, dependencies: { a: ["b"], b: {} } },
          ...{ minProperties: 1, maxProperties: 2, definitions: { c: {} } },
        },
        any: { allOf: [{}], anyOf: [{}], oneOf: [{}], not: { type: "null" } },
      },
    },
  },
};

export const fullLxdProfile = {
  description: "A profile",
  config: { "security.nesting": "true" },
  devices: { tun: { type: "unix-char", path: "/dev/net/tun" } },
};

const oddValues = [
  ...[undefined, null, true, 0, -1, 1.5, 5, 1000, 1e30, "", "5", "true", "yes", "text", "a/b", "(", "(?=a)"],
  ...["block", "file", "container", "5 GB", "1-0", "0", "juju > 3", "juju >= x", "juju-x"],
  ...[[], ["a"], ["a", "a"], [1], [{}], {}, { a: "b" }, { a: null }, { a: {} }, { $ref: "a" }],
];
const oddKeys = ["", "juju", "juju-x", "Upper", "a_b", "web", "(", "$ref", "limits.cpu"];

/** Yields each copy of `value` that differs in one place: a value replaced or removed, or a key renamed. */
export function* mutationsOf(value, path = "") {
  if (typeof value !== "object" || value === null) return;
  for (const [key, child] of Object.entries(value)) {
    const withEntry = (newKey, newChild) => {
      const entries = Object.entries(value).map((entry) => (entry[0] === key ? [newKey, newChild] : entry));
      const kept = entries.filter(([, item]) => item !== undefined);
      return Array.isArray(value) ? kept.map(([, item]) => item) : Object.fromEntries(kept);
    };
    const place = `${path}/${key}`;
    for (const odd of oddValues) yield { change: `${place} = ${JSON.stringify(odd)}`, value: withEntry(key, odd) };
    for (const odd of Array.isArray(value) ? [] : oddKeys) {
      yield { change: `${place} renamed to "${odd}"`, value: withEntry(odd, child) };
    }
    for (const inner of mutationsOf(child, place)) yield { change: inner.change, value: withEntry(key, inner.value) };
  }
}
