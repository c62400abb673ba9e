// Release 0.1.0 declared these protected members, so subclasses that use them must keep working.
import { Charm } from "charmwire";
import { LokiPushApiConsumer, LokiPushApiProvider } from "charmwire/relations";
import { Harness } from "charmwire/testing";
import { tempDir } from "../support/clean-up.js";

const rules = { groups: [{ name: "own", rules: [{ alert: "Busy", expr: 'rate({job="a"}[5m]) > 1' }] }] };

async function run(Part, role, relation) {
  class Owner extends Charm {
    part = new Part(this);
  }
  const meta = { name: "owner", [role]: { logging: "loki_push_api" } };
  const relations = [{ endpoint: "logging", remoteUnits: { "other/0": {} }, ...relation }];
  const out = await new Harness(Owner, { meta, charmDir: tempDir() }).run("start", { leader: true, relations });
  return { part: out.charm.part, sent: out.relations[0].localAppData };
}

test("a subclass of a rule sender can override ruleSource, and read rules, verdictOn and faultOf", async () => {
  class Sender extends LokiPushApiConsumer {
    ruleSource() {
      return { ...super.ruleSource(), after: rules };
    }
  }
  const { part, sent } = await run(Sender, "requires", { remoteAppData: { event: "{" } });
  const [relation] = part.relations;
  expect(sent.alert_rules).toContain("Busy");
  expect(part.rules).toEqual(JSON.parse(sent.alert_rules));
  expect(part.verdictOn(relation)).toEqual({});
  expect(part.faultOf(relation.remoteApp)).toMatch(/^event: /);
});

test("a subclass of a rule receiver can override sent, alertsKey and ruleErrors", async () => {
  class Receiver extends LokiPushApiProvider {
    sent() {
      return { rules };
    }
    alertsKey(identifier) {
      return `${this.language}_${identifier}`;
    }
    ruleErrors() {
      return "not today";
    }
  }
  const { part, sent } = await run(Receiver, "provides");
  expect(part.alerts).toEqual({ logql_own: rules });
  expect(JSON.parse(sent.event)).toEqual({ errors: "not today" });
});
