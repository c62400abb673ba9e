import assert from "node:assert/strict";
import { test } from "node:test";
import { Harness } from "charmwire/testing";
import Greeter from "../src/charm.js";

const harness = new Harness(Greeter);

await test("an empty greeting blocks the unit", async () => {
  const { status } = await harness.run("config-changed", { config: { greeting: "" } });
  assert.equal(status.name, "blocked");
});

await test("the leader sends its alert rules to Loki", async () => {
  const state = { leader: true, relations: [{ endpoint: "logging", remoteUnits: { "loki/0": {} } }] };
  const { relations } = await harness.run({ kind: "relation-joined", unit: "loki/0" }, state);
  assert.match(relations[0]?.localAppData.alert_rules ?? "", /HookFailed/);
});
