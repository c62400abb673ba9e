// Holds our verdicts on alert templates to those of promtool and of Loki's ruler.
import path from "node:path";
import { execa } from "execa";
import { stringify } from "yaml";
import { refusedByLoki, templates } from "../rules/templates.js";
import { startLoki } from "../support/backends.js";
import { tempDir } from "../support/clean-up.js";
import { testWith } from "../support/programs.js";

const groupWith = (summary) => ({ name: "g", rules: [{ alert: "A", expr: "vector(1)", annotations: { summary } }] });

testWith(["promtool"], "promtool refuses the templates that we refuse, and no others", async () => {
  for (const [text, cause] of templates) {
    const file = path.join(tempDir({ "a.rules": stringify({ groups: [groupWith(text)] }) }), "a.rules");
    const { failed } = await execa("promtool", ["check", "rules", file], { reject: false });
    expect([text, failed]).toEqual([text, cause !== undefined]);
  }
});

testWith(["loki"], "Loki's ruler refuses the templates that we refuse, and no others", async () => {
  const loki = await startLoki({
    ruler: { rule_path: tempDir(), enable_api: true },
  });
  for (const [text, cause] of [...templates, ...refusedByLoki]) {
    const body = stringify(groupWith(text));
    const reply = await fetch(`${loki.url}/loki/api/v1/rules/checks`, { method: "POST", body });
    // The ruler checks a group before it stores it, and only the check answers 400.
    expect([text, reply.status === 400]).toEqual([text, cause !== undefined]);
  }
});
