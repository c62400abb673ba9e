import { injectMatchers } from "charmwire/rules";
import fc from "fast-check";
import { expressionProblem } from "../../rules/query/index.js";
import { holds } from "../support/property.js";

const topology = { model: "m", app: 'a"\\' };
const ADDED = 'app="a\\"\\\\", model="m"';

test.each([
  ["promql", "up{%%juju_topology%%}", 'up{app="a"}'],
  ["promql", '{%%juju_topology%%, b="c"}', '{b="c", app="a"}'],
  ["promql", 'up{b="c", %%juju_topology%%, d="e"}', 'up{b="c", d="e", app="a"}'],
  ["promql", 'up{b="c", %%juju_topology%%}', 'up{b="c", app="a", }'],
  ["promql", 'up{b="%%juju_topology%%"}', 'up{b="%%juju_topology%%", app="a"}'],
  ["promql", 'up{"app"!~"x"}', 'up{"app"!~"x"}'],
  ["promql", 'up{b="c" # why\n}', 'up{b="c", app="a" # why\n}'],
  ["promql", "rate(up[5m", "rate(up[5m"],
  ["logql", "{%%juju_topology%%}", '{job=~".+", app="a"}'],
  ["logql", '{%%juju_topology%%, b="c"}', '{job=~".+", b="c", app="a"}'],
  ["logql", '{b="c" %%juju_topology%%,}', '{b="c" , job=~".+", app="a"}'],
  ["logql", '{b="c"} | json | app="z"', '{b="c", app="a"} | json | app="z"'],
])("%s %j becomes %j", (language, expr, expected) => {
  expect(injectMatchers(expr, language, { app: "a" })).toBe(expected);
});

// Each generator gives a pair: an expression, and what it must become. Decoys look like selectors and are not.
const both = (text) => [text, text];
const joined = (...parts) =>
  fc
    .tuple(...parts.map((part) => (typeof part === "string" ? fc.constant(both(part)) : part)))
    .map((pairs) => [0, 1].map((side) => pairs.map((pair) => pair[side]).join("")));
const oneOf = (...texts) => fc.constantFrom(...texts).map(both);
const gap = oneOf(" ", "\n\t", '  # up{a="b"} é😀\n');
const decoy = oneOf('"up{a=\\"b\\"}"', '`{{ .x }} {y="z"} 😀`', '"# no comment"');
const braces = fc.oneof(
  joined("{", gap, "zone=", decoy, fc.constant(["", `, ${ADDED}`]), gap, "}"),
  fc.constant(['{model=~"own"}', '{model=~"own", app="a\\"\\\\"}']),
);

const promqlSelector = fc.oneof(
  joined(oneOf("up", "job:up:sum", "offset", "rate"), fc.constant(["", `{${ADDED}}`])),
  joined(oneOf("", "up"), braces),
);
const { promql } = fc.letrec((tie) => ({
  promql: fc.oneof(
    { maxDepth: 4 },
    joined(promqlSelector, oneOf("", " offset 5m", " @ start()")),
    joined("rate(", promqlSelector, "[5m])"),
    joined("sum by (up, zone)", gap, "(", tie("promql"), ")"),
    joined("label_replace(", tie("promql"), ', "a", ', decoy, ', "b", "(.*)")'),
    joined(tie("promql"), gap, oneOf("+", "unless", "> bool", "/ on (up) group_left (zone)"), gap, tie("promql")),
    joined("max_over_time((", tie("promql"), ")[1h:])"),
  ),
}));

const stages = fc.oneof(
  joined(""),
  joined("|= ", decoy),
  joined("| json | app=", decoy),
  joined("| line_format ", decoy),
);
const { logql } = fc.letrec((tie) => ({
  logql: fc.oneof(
    { maxDepth: 4 },
    joined(oneOf("rate(", "count_over_time("), braces, gap, stages, "[5m])"),
    joined(oneOf("sum by (app) (", "approx_topk(2,"), gap, tie("logql"), ")"),
    joined(tie("logql"), gap, oneOf("/", "or"), gap, tie("logql")),
  ),
}));

describe.each(Object.entries({ promql, logql }))("in any %s", (language, expressions) => {
  test("every selector gains the matchers, nothing else changes, it parses, and twice is as once", () => {
    holds(
      fc.property(expressions, ([expr, expected]) => {
        const injected = injectMatchers(expr, language, topology);
        expect(injected).toBe(expected);
        expect(expressionProblem(injected, language)).toBeUndefined();
        expect(injectMatchers(injected, language, topology)).toBe(injected);
      }),
    );
  });

  test("damage gives a cause or passes, and never throws", () => {
    const junk = fc.string({ unit: fc.constantFrom(...'(){}[]",`#@:=~|-1a %') });
    holds(
      fc.property(expressions, fc.nat(), fc.nat(9), junk, ([expr], at, cut, inserted) => {
        const start = at % expr.length;
        const damaged = expr.slice(0, start) + inserted + expr.slice(start + cut);
        const injected = injectMatchers(damaged, language, topology);
        if (!expressionProblem(damaged, language)) expect(expressionProblem(injected, language)).toBeUndefined();
      }),
      500,
    );
  });
});
