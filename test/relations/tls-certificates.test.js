import { createPrivateKey, X509Certificate } from "node:crypto";
import { Harness, TestModel } from "charmwire/testing";
import { newAuthority } from "../support/authority.js";
import { charmWith } from "../support/interfaces.js";
import { testWith } from "../support/programs.js";

const request = { commonName: "shop", sansDns: ["shop.example"], sansIp: ["10.0.0.1"] };

async function deploy(options = {}) {
  const authority = newAuthority();
  const [charmClass, source] = charmWith("TLSCertificatesRequiresV4", { certificateRequests: [request], ...options });
  const model = new TestModel()
    .deploy("shop", charmClass, { ...source, units: 2 })
    .deploy("ca", ...authority.deployment);
  await model.integrate("shop", "ca").settle();
  return { model, authority, assigned: (unit = "shop/0") => model.charm(unit).part.getAssignedCertificate() };
}

testWith(["openssl"], "each unit gets a certificate for its own key, which is only in a secret", async () => {
  const { model, authority, assigned } = await deploy();
  const certificate = new X509Certificate(assigned().certificate);
  expect(certificate.subjectAltName).toBe("DNS:shop.example, IP Address:10.0.0.1");
  expect(certificate.checkPrivateKey(createPrivateKey(assigned().privateKey))).toBe(true);
  expect(assigned("shop/1").privateKey).not.toBe(assigned().privateKey);
  const { secrets, ...rest } = model.state("shop/0");
  expect([secrets.length, JSON.stringify([rest, model.logs]).includes("PRIVATE KEY")]).toEqual([1, false]);
  await model.updateStatus().passTime("8d").settle();
  expect(authority.issued.size).toBe(2);
});

testWith(["openssl"], "a certificate is renewed before it expires, and is kept until the next has come", async () => {
  const { model, authority, assigned } = await deploy();
  const first = assigned();
  authority.paused = true;
  await model.passTime("220h").settle();
  const requests = () =>
    JSON.parse(
      model.state("shop/0").relations.find((it) => it.endpoint === "link").localUnitData.certificate_signing_requests,
    );
  expect([requests().length, assigned()]).toEqual([2, first]);

  authority.paused = false;
  await model.updateStatus().settle();
  expect([requests().length, authority.issued.size]).toEqual([1, 4]);
  expect(assigned().certificate).not.toBe(first.certificate);
  expect(assigned().privateKey).toBe(first.privateKey);
});

testWith(["openssl"], "new names, a revocation and a new relation each bring a new request", async () => {
  let sansDns = ["old.example"];
  const { model, authority, assigned } = await deploy({ certificateRequests: () => [{ commonName: "shop", sansDns }] });
  const old = assigned();
  sansDns = ["new.example"];
  authority.paused = true;
  await model.updateStatus().settle();
  expect(assigned()).toEqual(old);
  authority.paused = false;
  await model.updateStatus().settle();
  const renamed = assigned().certificate;
  expect(new X509Certificate(renamed).subjectAltName).toBe("DNS:new.example");

  authority.revoked.add(renamed);
  await model.updateStatus().settle();
  expect(assigned().certificate).not.toBe(renamed);

  await model.removeRelation("shop", "ca").settle();
  expect(assigned()).toBeUndefined();
  await model.passTime("30d").settle();
  await model.integrate("shop", "ca").settle();
  expect(assigned()).toBeDefined();
});

testWith(["openssl"], "in application mode all units share one certificate, also under a new leader", async () => {
  const { model, authority, assigned } = await deploy({ mode: "app" });
  const first = assigned();
  await model.electLeader("shop/1").removeUnit("shop/0").addUnits("shop").settle();
  expect([assigned("shop/1"), assigned("shop/2"), authority.issued.size]).toEqual([first, first, 1]);
});

test("an action replaces the key and the request, although no reconcile follows it", async () => {
  const meta = { actions: { rotate: {} } };
  const [Base, source] = charmWith("TLSCertificatesRequiresV4", { certificateRequests: [request] }, { meta });
  class Rotating extends Base {
    constructor(model) {
      super(model);
      this.onAction("rotate", () => this.part.regeneratePrivateKey());
    }
  }
  const harness = new Harness(Rotating, source);
  const before = await harness.run("start", { relations: [{ endpoint: "link" }] });
  const after = await harness.run({ kind: "action", name: "rotate" }, before);
  expect(after.secrets[0].content["private-key"]).not.toBe(before.secrets[0].content["private-key"]);
  expect(after.relations[0].localUnitData).not.toEqual(before.relations[0].localUnitData);
});

testWith(["openssl"], "a certificate for another key is ignored", async () => {
  const { model, authority, assigned } = await deploy();
  for (const csr of authority.issued.keys()) authority.issued.set(csr, authority.ca);
  await model.updateStatus().settle();
  expect([assigned(), model.logs.at(-1).message]).toEqual([
    undefined,
    "link: ignoring a certificate: it is not for our key",
  ]);
});

testWith(["openssl"], "a request that would fail the provider's hook is refused with the cause", async () => {
  await expect(deploy({ certificateRequests: [{ commonName: "a".repeat(65) }] })).rejects.toThrow("1 to 64 bytes");
  await expect(deploy({ certificateRequests: [{ ...request, sansIp: ["shop"] }] })).rejects.toThrow(
    "not an IP address",
  );
});
