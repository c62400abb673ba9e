import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { parse, stringify } from "yaml";
import { checkRuleFile } from "../../rules/files.js";
import { tempDir } from "../support/clean-up.js";
import { charmwire, testWith } from "../support/programs.js";
import { withShared } from "../support/shared.js";

/** Faulty although their names do not say so: a stray `]`, and a selector of every stream, which Loki refuses. */
const alsoInvalid = ["prometheus-test-nothing_is_up.rule", "cheatsheets-loki-rules.yml"];
const isValid = (name) => !name.includes("invalid") && !alsoInvalid.includes(name);
const promtoolAccepts = async (file) =>
  (await execa("promtool", ["check", "rules", file], { reject: false })).exitCode === 0;

withShared("corpus/rules", (dir) => {
  for (const language of ["promql", "logql"]) {
    test.each(readdirSync(path.join(dir, language)))(`${language}/%s gets the right verdict`, (name) => {
      const { findings } = checkRuleFile(path.join(dir, language, name), language);
      expect(findings.length === 0).toBe(isValid(name));
    });
  }

  testWith(["promtool"], "promtool gives every PromQL file the same verdict", async () => {
    const differences = [];
    for (const name of readdirSync(path.join(dir, "promql"))) {
      const text = readFileSync(path.join(dir, "promql", name), "utf8").replaceAll(
        "%%juju_topology%%",
        'juju_model="m"',
      );
      const content = parse(text);
      const file = path.join(
        tempDir({ "r.yaml": content.groups ? text : stringify({ groups: [{ name, rules: [content] }] }) }),
        "r.yaml",
      );
      if ((await promtoolAccepts(file)) !== isValid(name)) differences.push(name);
    }
    expect(differences).toEqual([]);
  });

  testWith(["promtool"], "promtool loads a bundle of the whole corpus", async () => {
    const file = path.join(tempDir(), "bundle.yaml");
    const topology = ["--model=m", "--model-uuid=3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d", "--application=a"];
    await charmwire(["rules", "bundle", path.join(dir, "promql"), ...topology, "--skip-invalid", `--output=${file}`]);
    expect(parse(readFileSync(file, "utf8")).groups.length).toBeGreaterThan(50);
    expect(await promtoolAccepts(file)).toBe(true);
  });
});
