import fc from "fast-check";
import { block } from "../../../agent/syntax/build.js";
import { ConfigError } from "../../../agent/syntax/diagnostic.js";
import { evaluate } from "../../../agent/syntax/evaluate.js";
import { format } from "../../../agent/syntax/format.js";
import { parse } from "../../../agent/syntax/parser.js";
import { print } from "../../../agent/syntax/print.js";
import { Secret } from "../../../lib/base/secret.js";
import { holds } from "../../support/property.js";

const source = (text) => ({ name: "t.alloy", text });
const scope = (expression) => (expression.name === "password" ? new Secret("hunter2") : undefined);
const valueOf = (text) => evaluate(parse(source(`x = ${text}`)).body[0].value, scope);
const people =
  "`" +
  JSON.stringify({
    all: [
      { n: "a", age: 3 },
      { n: "b", age: 40, pet: { n: "c" } },
    ],
  }) +
  "`";

test.each([
  ["1 + 2 * 3 - 4 / 2 % 3", 5n],
  ["2 ^ 3 ^ 2", 512n],
  ["[7 / 2, 7.0 / 2, 1e2, -7 % 3]", [3n, 3.5, 100, -1n]],
  ["[0644, 00, 09, 010.5, 010e1]", [420n, 0n, 9n, 10.5, 100]],
  ['string.format("%.0f %.1f %.1e %g %v %.2v", 2.5, 0.25, 1.25, 1e6, 1e6, 3.14)', "2 0.2 1.2e+00 1e+06 1e+06 3.1"],
  ["9007199254740993 + 1", 9007199254740994n],
  ["true || false && false", true],
  ['[1 == 1.0, "a" < "b", [1, {a = 2}] == [1, {a = 2}], null != 0]', [true, true, true, true]],
  ['"\\x41\\u00e9\\303\\251\\t" + `\\n`', "Aéé\t\\n"],
  ['{"a b" = [1, /* one */ 2]}["a b"][1]', 2n],
  ['[{}["toString"], {"__proto__" = 1}["__proto__"]]', [null, 1n]],
  ['convert.nonsensitive("a" + password)', "ahunter2"],
  ["array.concat([1], [], [[2]])", [1n, [2n]]],
  ['array.combine_maps([{k = 1}, {k = "1"}, {}], [{k = 1, v = 2}], ["k"], true)', [{ k: 1n, v: 2n }, { k: "1" }, {}]],
  ['array.group_by([{k = "a"}, {}], "k", true)', [{ k: "a", items: [{ k: "a" }] }]],
  ['[coalesce("", [], {}, 0, null, "x"), coalesce("", []), coalesce()]', ["x", [], null]],
  [
    'string.format("%s|%5d|%-4s|%05.1f|%x|%q|%t|%%|%[1]s", "a", 42, "b", -2.55, 255, "c", true)',
    'a|   42|b   |-02.5|ff|"c"|true|%|a',
  ],
  ['string.format("%e %g %g %v %b", 1234.5, 0.00001, 1.5, [1, "a"], 5)', "1.234500e+03 1e-05 1.5 [1 a] 101"],
  ['[string.split("a,b", ","), string.split("", ","), string.join(["a", "b"], "-")]', [["a", "b"], [""], "a-b"]],
  ['[string.replace("a.a", "a", "$&"), string.trim("?!x!", "!?"), string.trim("!", "!")]', ["$&.$&", "x", ""]],
  ['[string.trim_prefix("ab", "a"), string.trim_suffix("ab", ""), string.trim_space(" a\\n")]', ["b", "ab", "a"]],
  ['[string.to_upper("a"), to_lower("A"), format("%d", 1), join(["a"], "")]', ["A", "a", "1", "a"]],
  [
    '[encoding.to_base64("~~~"), encoding.to_URLbase64("~~~"), encoding.from_URLbase64("fn5-")]',
    ["fn5+", "fn5-", "~~~"],
  ],
  [
    '[encoding.url_encode("a b/é!~"), encoding.url_decode("a+b%2F"), base64_decode("YQ==")]',
    ["a+b%2F%C3%A9%21~", "a b/", "a"],
  ],
  ["encoding.to_json({b = [1, 1.5, null], a = true})", '{"a":true,"b":[1,1.5,null]}'],
  ['json_decode("[5, 1]")[encoding.from_json("1")]', 1n],
  ['encoding.from_yaml("a: [1, no]\\nb: 2020-01-01")', { a: [1n, "no"], b: "2020-01-01" }],
  ['[file.path_join(), file.path_join("a/", "../b", "c/")]', ["", "b/c"]],
  ['[sys.env("PATH"), env("CHARMWIRE_UNSET"), sys.env("toString")]', [process.env.PATH, "", ""]],
  [`json_path(${people}, "$.all[*].n")`, ["a", "b"]],
  [`json_path(${people}, "..n")`, ["a", "b", "c"]],
  [`json_path(${people}, "all[?(@.age > 5 && @.pet || @.n == 'z')].n")`, ["b"]],
  [`json_path(${people}, ".all[-1:]['age','none']")`, [40n]],
])("%s", (text, value) => expect(valueOf(text)).toEqual(value));

test.each(
  [
    ["1 / 0", "division by zero"],
    ['1 + "a"', "cannot apply + to number and string"],
    ["[1][1]", "index 1 is out of range"],
    ["9223372036854775807 * 4", "does not fit in 64 bits"],
    ["string.to_lowr(1)", 'string has no field "to_lowr"; did you mean "to_lower"?'],
    ['string.join(["a"])', "string.join: expected 2 argument(s), got 1"],
    ['string.format("%s", password)', "got secret; convert.nonsensitive"],
    ["encoding.to_json({a = password})", "a secret cannot be written"],
    ['string.format("%d", "a")', "%d cannot format this string"],
    ['string.format("%999999999d", 1)', "longer than the limit"],
    ['encoding.from_base64("a!")', "not valid Base64"],
    ['json_path("{}", "$[")', "ends too soon"],
    [`${"[".repeat(100_000)}`, "nested more than 200 levels"],
    [`encoding.from_json("${"[".repeat(300)}${"]".repeat(300)}")`, "nested more than 200 levels"],
  ].map(([text, cause]) => [cause, text]),
)("refuses with: %s", (cause, text) => expect(() => valueOf(text)).toThrow(cause));

test("reports every syntax fault of a file, each with its line", () => {
  const text = "a {\n  b = 'x'\n  c = [1\n  ]\n  d = 1\n}\n}\ne \"f g\" { }\nh {\n";
  expect(() => parse(source(text))).toThrow(
    expect.objectContaining({
      message: expect.stringMatching(
        /^t.alloy:2:7: strings take double quotes\n {2}2 \| {3}b = 'x'\n {4}\| {7}\^\n\nt.alloy:3:9: missing ","[^]*:7:1: [^]*:8:3: a block's label[^]*:9:1: the block h is never closed[^:]*$/,
      ),
    }),
  );
});

test("formats with aligned signs, tabs and every comment", () => {
  const text = 'a "b"{x=[1,2,]// one\n\n\n  // two\nlong={"k"=-1,\n}\nc{}\ny=f(1)[0].z\nyy=!true}';
  expect(format(source(text))).toBe(
    'a "b" {\n\tx = [1, 2] // one\n\n\t// two\n\tlong = {"k" = -1,\n\t}\n\n\tc { }\n\ty  = f(1)[0].z\n\tyy = !true\n}\n',
  );
});

describe("properties", () => {
  const pad = fc.constantFrom("", "", " ", "\t", " /* c */ ");
  const gap = fc.oneof(pad, fc.constantFrom("\n", "\n\n\n", " // c\n", "\n// c\n", "/* a\n b */"));
  const join = (...parts) =>
    fc.tuple(...parts.map((p) => (typeof p === "string" ? fc.constant(p) : p))).map((all) => all.join(""));
  const many = (item) => fc.array(item, { maxLength: 3 }).map((all) => all.join(""));
  const name = fc.constantFrom("a", "long_name", "é");
  const { body } = fc.letrec((tie) => {
    const value = tie("value");
    const list = (open, item, close) =>
      join(open, gap, many(join(item, pad, ",", gap)), fc.oneof(fc.constant(""), item), close);
    return {
      value: fc.oneof(
        { maxDepth: 4 },
        fc.oneof(name, fc.constantFrom("1", "2.5", "null", '"//"', "`x\n  y`", '"{"')),
        list("[", value, "]"),
        list("{", join(name, pad, "=", gap, value), "}"),
        list("f(", value, ")"),
        join(value, " ", fc.constantFrom("+", "-", "/ ", "==", "<"), gap, value),
        join(fc.constantFrom("-", "!"), gap, value),
        join("(", gap, value, ")"),
        join(value, fc.constantFrom(" .b", "[0]")),
      ),
      statement: fc.oneof(
        { maxDepth: 3 },
        join(name, pad, "=", gap, value),
        join(name, fc.constantFrom("", '.b "c"'), pad, "{", tie("body"), "}"),
      ),
      body: join(gap, many(join(tie("statement"), pad, "\n", gap))),
    };
  });
  const meaning = (text) => {
    const { body: statements, comments } = parse(source(text));
    return [print(statements), comments.map(({ start, end }) => text.slice(start, end))];
  };

  test("formatting keeps the meaning and the comments, and is idempotent", () =>
    holds(
      fc.property(body, (text) => {
        const formatted = format(source(text));
        expect(meaning(formatted)).toEqual(meaning(text));
        expect(format(source(formatted))).toBe(formatted);
      }),
      1000,
    ));

  test("any string survives print, format and parse, as a value and as a key", () =>
    holds(
      fc.property(fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: "binary-ascii" })), (text) => {
        const printed = format(source(print([block("b", { x: { [text]: text } })])));
        expect(Object.entries(evaluate(parse(source(printed)).body[0].body[0].value))).toEqual([[text, text]]);
      }),
      1000,
    ));

  test("a damaged config parses or gives diagnostics", () =>
    holds(
      fc.property(body, fc.nat(), fc.nat(5), fc.string({ maxLength: 3 }), (text, place, cut, noise) => {
        const at = place % (text.length + 1);
        try {
          parse(source(text.slice(0, at) + noise + text.slice(at + cut)));
        } catch (error) {
          expect(error).toBeInstanceOf(ConfigError);
          expect(error.diagnostics.length).toBeGreaterThan(0);
        }
      }),
      1000,
    ));

  test("any JSONPath gives a list or a diagnostic", () =>
    holds(
      fc.property(fc.array(fc.constantFrom(..."$@.[]()?*:,!1", "..", "all", "==", "'n'", "&&", "=~")), (parts) => {
        let result;
        try {
          result = valueOf(`json_path(${people}, "${parts.join("")}")`);
        } catch (error) {
          return error instanceof ConfigError;
        }
        return Array.isArray(result);
      }),
    ));
});
