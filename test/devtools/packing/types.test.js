import { appendFileSync, mkdirSync, symlinkSync } from "node:fs";
import { writeDeclaredTypes } from "../../../devtools/packing/declared-types.js";
import { typeWarnings } from "../../../devtools/packing/type-check.js";
import { tempDir } from "../../support/clean-up.js";
import { projectRoot } from "../../support/programs.js";

const charmcraft = `
name: shop
actions:
  order:
    params:
      item: {type: string, enum: [tea, coffee]}
      count: {type: integer, default: 1}
      notes: {type: array, items: {type: [string, "null"]}, description: "Globs such as **/*.gz"}
    required: [item]
  close: {}
config:
  options:
    orders-per-second: {type: float, default: 1}
    password: {type: secret}
`;

const charm = `import { Charm, type Model } from "charmwire";
import { MetricsEndpointProvider } from "charmwire/relations";
import type { Declared } from "./declared.js";
export default class Shop extends Charm<Declared> {
  metrics = new MetricsEndpointProvider(this);
  constructor(model: Model) {
    super(model);
    this.onAction("order", ({ params }) => void (params satisfies { item: "tea" | "coffee"; count: number; notes?: (string | null)[] }));
    this.model.config["orders-per-second"].toFixed();
    this.model.config.password.trim();
    this.model.config.currency;
    this.onAction("open", () => {});
  }
}`;

test("declared types catch a charm's mistakes, and are reported when they are out of date", async () => {
  const compilerOptions = { strict: true, module: "NodeNext", skipLibCheck: true, types: ["node"] };
  const dir = tempDir({
    "charmcraft.yaml": charmcraft,
    "src/charm.ts": charm,
    "package.json": '{"type": "module"}',
    "tsconfig.json": JSON.stringify({ compilerOptions }),
  });
  mkdirSync(`${dir}/node_modules`);
  symlinkSync(projectRoot, `${dir}/node_modules/charmwire`);
  for (const name of ["typescript", "@types"])
    symlinkSync(`${projectRoot}/node_modules/${name}`, `${dir}/node_modules/${name}`);
  writeDeclaredTypes(dir);
  appendFileSync(`${dir}/charmcraft.yaml`, "    added: {type: int}\n");
  expect(await typeWarnings(dir)).toEqual([
    expect.stringMatching(/declared\.ts does not match charmcraft\.yaml/),
    expect.stringMatching(/charm\.ts\(10,.*possibly 'undefined'/),
    expect.stringMatching(/charm\.ts\(11,.*'currency' does not exist/),
    expect.stringMatching(/charm\.ts\(12,.*"open"/),
  ]);
});

test("a charm that CHARM_ENTRY names is checked too", async () => {
  const parts = "parts: {charm: {build-environment: [{CHARM_ENTRY: src/main.ts}]}}";
  const dir = tempDir({ "charmcraft.yaml": charmcraft + parts, "src/main.ts": charm, "src/declared.ts": "" });
  expect(await typeWarnings(dir)).toEqual([expect.stringMatching(/declared\.ts does not match/)]);
});

test("the example's declared types are up to date", async () => {
  expect(await typeWarnings(`${projectRoot}/examples/workload`)).toEqual([]);
});
