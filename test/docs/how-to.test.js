// Runs the code of the how-to pages as it stands there.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { Charm } from "charmwire";
import { TLSCertificatesRequiresV4 } from "charmwire/relations";
import { TestModel } from "charmwire/testing";
import { parse } from "yaml";
import { newAuthority } from "../support/authority.js";
import { testWith } from "../support/programs.js";

function blocksOf(page, language) {
  const text = readFileSync(new URL(`../../docs/how-to/${page}.md`, import.meta.url), "utf8");
  return Array.from(text.matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, "gm")), ([, block]) => block);
}

/** The code has no syntax of TypeScript's but these keywords. */
function charmOf(code) {
  const names = { Charm, TLSCertificatesRequiresV4, randomUUID };
  const plain = code.replace(/\b(export default|override) /g, "");
  return new Function(...Object.keys(names), `return ${plain}`)(...Object.values(names));
}

const metaOf = (page) => ({ name: "shop", ...parse(blocksOf(page, "yaml").join("")) });

test("peers: another unit becomes the primary when the first leaves", async () => {
  const charm = charmOf(`class extends Charm { ${blocksOf("peers", "ts")} }`);
  const model = new TestModel().deploy("shop", charm, { meta: metaOf("peers"), units: 2 });
  await model.settle();
  const bags = () => model.state("shop/1").relations[0];
  expect(bags().remoteAppData.primary).toBe(bags().remoteUnits["shop/0"].host);
  await model.removeUnit("shop/0").settle();
  expect(bags().remoteAppData.primary).toBe(bags().localUnitData.host);
});

test("secrets: a relation's password is rotated, and goes with the relation", async () => {
  const [, sharing, handlers] = blocksOf("secrets", "ts");
  const charm = charmOf(`class extends Charm {
    constructor(model) { super(model); ${handlers} }
    reconcile() { ${sharing.replace("{ password }", '{ password }, { rotate: "daily" }')} }
  }`);
  const model = new TestModel()
    .deploy("db", charm, { meta: { name: "db", provides: { database: { interface: "db" } } }, units: 2 })
    .deploy("shop", class extends Charm {}, { meta: { name: "shop", requires: { database: { interface: "db" } } } });
  await model.integrate("db", "shop").settle();
  const [first] = model.state("db/0").secrets;
  await model.passTime("25h").settle();
  expect(model.state("db/0").secrets).toMatchObject([{ id: first.id, revision: 2 }]);
  await model.removeRelation("db", "shop").settle();
  expect(model.state("db/0").secrets).toEqual([]);
});

testWith(["openssl"], "tls: the service runs with each certificate that arrives", async () => {
  const model = new TestModel()
    .deploy("shop", charmOf(blocksOf("tls", "ts")[0]), { meta: metaOf("tls") })
    .deploy("ca", ...newAuthority().deployment);
  const served = async () => {
    await model.settle();
    const { services, plan, files } = model.state("shop/0").containers.app;
    expect(services).toEqual({ shop: "active" });
    expect(`${files["/etc/shop/cert.pem"]}`).toBe(plan.services.shop.environment.CERTIFICATE);
    return `${files["/etc/shop/cert.pem"]}`;
  };
  model.integrate("shop", "ca");
  const first = await served();
  model.passTime("220h");
  expect(await served()).not.toBe(first);
});
