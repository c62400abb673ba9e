// The files of a charm project, as people really save them.
import { symlinkSync } from "node:fs";
import path from "node:path";
import { AlertRules, formatFinding } from "charmwire/rules";
import { readMetadata } from "../../lib/juju/metadata.js";
import { readBundle } from "../../devtools/simulator/local/bundle.js";
import { readDashboards } from "../../relations/grafana-dashboard/dashboard-files.js";
import { unpackText } from "../../relations/base/xz.js";
import { tempDir } from "../support/clean-up.js";

const FOLDER = "mes fichiers é";
const refuse = (problem) => {
  throw new Error(problem);
};

function alertsIn(dir) {
  const rules = new AlertRules({ queryType: "promql" }).addPath(dir, { recursive: true });
  rules.findings.map(formatFinding).forEach(refuse);
  return rules.asDict().groups.flatMap((group) => group.rules.map(({ alert }) => alert));
}

const dashboardsIn = (charmDir) =>
  readDashboards({ charmDir, meta: { name: "a" } }, ".", { keepUids: true, report: refuse });

/** Each file's clean text, and a reader that should give "café". */
const readers = {
  "bundle.yaml": [
    "applications:\n  a:\n    charm: ./café\n",
    (dir) => path.relative(dir, readBundle(`${dir}/bundle.yaml`).applications.a.charm),
  ],
  "charmcraft.yaml": [
    "name: a\nrequires:\n  db:\n    interface: café\n",
    (dir) => readMetadata(dir).endpoints.get("db").interface,
  ],
  "metadata.yaml": ["name: a\npeers:\n  db: café\n", (dir) => readMetadata(dir).endpoints.get("db").interface],
  "config.yaml": [
    "options:\n  drink:\n    type: string\n    default: café\n",
    (dir) => readMetadata(dir).options.drink.default,
  ],
  "actions.yaml": ["pour:\n  description: café\n", (dir) => readMetadata(dir).actions.pour.description],
  "a.rule": [
    "groups:\n  - name: a\n    rules:\n      - alert: café\n        expr: up\n",
    (dir) => alertsIn(dir).join(),
  ],
  "a.json": [
    '{\n\t"title": "café"\n}\n',
    async (dir) => JSON.parse(await unpackText(dashboardsIn(dir).get("a.json"))).title,
  ],
};

async function read(name, save) {
  const [text, reader] = readers[name];
  const beside = /^(config|actions)/.test(name) && { [`${FOLDER}/metadata.yaml`]: "name: a" };
  return reader(path.join(tempDir({ ...beside, [`${FOLDER}/${name}`]: save(text) }), FOLDER));
}

const utf16 = (text) => Buffer.from(`\uFEFF${text}`, "utf16le");

describe.each(Object.keys(readers))("%s", (name) => {
  test.each([
    ["a byte-order mark", (text) => `\uFEFF${text}`],
    ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
    ["UTF-16", utf16],
    ["big-endian UTF-16", (text) => utf16(text).swap16()],
    ["no last line end", (text) => text.trimEnd()],
  ])("with %s reads as a clean one", async (_, save) => expect(await read(name, save)).toBe("café"));

  const yamlOnly = [
    [/:\d.*Tabs are not allowed/, (text) => text.replace(/^ +/m, "\t")],
    [/:\d.*no-break space/, (text) => text.replace(/: ?/, ":\u00a0")],
    [/:1.*Markdown fence/, (text) => `\`\`\`yaml\n${text}\`\`\`\n`],
  ];
  test.each([
    [/:\d: the text is not valid UTF-8/, (text) => Buffer.from(text, "latin1")],
    ...(name.endsWith("json") ? [[/a\.json:3: .*JSON/, (text) => text.replace('é"', 'é",')]] : yamlOnly),
  ])("is refused with %s", (cause, save) => expect(read(name, save)).rejects.toThrow(cause));
});

test("what editors, macOS and mounted ConfigMaps leave beside rules and dashboards is passed over", () => {
  const rule = "alert: A\nexpr: up";
  const dashboard = "{}";
  const dir = tempDir({ "..data/a.rule": rule, "._a.rule": "\0\x05", "b.json": dashboard, "._b.json": "\0\x05" });
  symlinkSync("..data/a.rule", path.join(dir, "a.rule"));
  symlinkSync("someone@host.1234", path.join(dir, ".#a.rule"));
  symlinkSync(".", path.join(dir, "again"));
  expect([alertsIn(dir), [...dashboardsIn(dir).keys()]]).toEqual([["A"], ["b.json"]]);
});

test.each([
  ['"db" must be a whole number', 'requires: { db: { interface: sql, limit: "1" } }'],
  ['"db" must be global or container', "requires: { db: { interface: sql, scope: Container } }"],
  ["subordinate must be true or false", 'subordinate: "true"'],
  ['config has the unknown key "option"', "config: { option: {} }"],
  ["config options: port must be a mapping", "config: { options: { port: 80 } }"],
  ['the mounts of container "app" must be a list', "containers: { app: { mounts: data } }"],
  ['the mounts of container "app" must be a list', "containers: { app: { mounts: [~] } }"],
])("a charm's description is refused: %s", (cause, text) => {
  expect(() => readMetadata(tempDir({ "charmcraft.yaml": `name: a\n${text}` }))).toThrow(cause);
});

test("a misspelled key of a bundle is reported, and Juju's own keys are not", () => {
  const text = "series: noble\napplications:\n  a: { charm: ., channel: edge, option: {} }\nrelation: []";
  const warnings = [];
  readBundle(path.join(tempDir({ "bundle.yaml": text }), "bundle.yaml"), (warning) => warnings.push(warning));
  expect(warnings.map((warning) => /"(.*)"/.exec(warning)[1])).toEqual(["relation", "applications.a.option"]);
});
