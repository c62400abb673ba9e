import fc from "fast-check";
import { loadConfig } from "../../../agent/graph/config.js";
import { parseYaml } from "../../../lib/base/yaml.js";
import { checkRuleFile } from "../../../rules/files.js";
import { tempDir } from "../../support/clean-up.js";
import { holds } from "../../support/property.js";

// Go's yaml.v2 and PyYAML both give these values.
test.each([
  ["a list at and left of its key", "a:\n  - b: [\n    x,\n z\n]\n    c: 1\n", { a: [{ b: ["x", "z"], c: 1 }] }],
  ["a mapping that closes at the margin", "a:\n  b: {\n  c: [1,\n  2] # it's [\n}\n", { a: { b: { c: [1, 2] } } }],
  ["quoted text at its key's indent", 'a:\n  b: "one\n  - two: \\"\n\n# 3"\n', { a: { b: 'one - two: "\n# 3' } }],
  ["a block of text with an open quote", "a: |\n  'x [\nb: 'y\nz'\n", { a: "'x [\n", b: "y z" }],
  ["a comment with no space before it", 'a: "b"# c\n', { a: "b" }],
  ["a lone dash in brackets", "a: {b: -, c: [-]}\n", { a: { b: "-", c: ["-"] } }],
  ["a final document marker", "a: 1\n---\n# end\n", { a: 1 }],
])("%s loads", (_, text, value) => {
  expect(parseYaml(text, "f")).toEqual(value);
});

test("indentation inside brackets and quotes changes nothing", () => {
  const pieces = ["[", "a,", '"b', 'c",', "{k:", "'d", "e'},", "f", "g", "]"];
  const indents = fc.array(fc.nat(8), { minLength: pieces.length, maxLength: pieces.length });
  holds(
    fc.property(indents, (widths) => {
      const list = pieces.map((piece, at) => `${piece}\n${" ".repeat(widths[at])}`).join("");
      const value = ["a", "b c", { k: "d e" }, "f g"];
      expect(parseYaml(`x:\n  - v: ${list.trim()}\n    w: 1\n`, "f")).toEqual({ x: [{ v: value, w: 1 }] });
    }),
  );
});

test.each([
  ["a fault after such a list", "a: [\nx\n]\nb: 1\nb: 2\n", "f:5:1"],
  ["a bracket that is never closed", "a: [x\nb: 1\nc: 2\nd: 3\n", "f:2:1"],
  ["a second document", "a: 1\n---\nb: 2\n", "f:2:1: expected one YAML document"],
])("%s is shown where it is", (_, text, place) => {
  expect(() => parseYaml(text, "f")).toThrow(place);
});

test("rule files and configs are read in the same way", async () => {
  const dir = tempDir({
    "a.rule": 'alert: A\nexpr: "up\n< 1"\nfor: soon\n---\nalert: B\nexpr: "up\n< 1"\n',
    "p.yml":
      "remote_write: [\n{url: 'http://h/w'}]\nscrape_configs:\n- job_name: a\n  static_configs:\n  - targets: [\n  'h:1'\n]\n---\na: 1\n",
  });
  expect(checkRuleFile(`${dir}/a.rule`, "promql")).toMatchObject({
    groups: [{ rules: [{ expr: "up < 1" }] }],
    findings: [{ line: 4 }],
  });
  const { warnings } = await loadConfig({ configPath: `${dir}/p.yml`, format: "prometheus" });
  expect(warnings).toMatchObject([{ message: expect.stringContaining("this document is ignored") }]);
});
