import { LOGQL_LEXEMES } from "../../rules/logql/tokens.js";
import { expressionProblem } from "../../rules/query/index.js";
import { lex } from "../../rules/query/lexemes.js";

describe.each([
  [
    "promql",
    [
      "holt_winters(up[5m], 0.5, 0.5)",
      '{"http.requests", "the zone"="a"}',
      "sum + offset - by",
      "SUM BY (job) (up) > BOOL 0X1F",
      "a + b offset -5m @ end()",
      "a / on (job) group_left (sum) rate(b[1h30m])",
      "max_over_time(job:up:sum[1h:5m])",
      'info(up, {zone=~".*"})',
      "up[2 * step()]",
      'up{a=~"(?i)(?P<x>y)"} # rate(',
    ],
    [
      ["rate(up)", "rate expects a range vector as argument 1, not an instant vector"],
      ["rates(up[5m])", "unknown function rates"],
      ["round(up, 1, 2)", "round takes 1 to 2 argument(s), not 3"],
      ["topk(up)", "topk takes 2 argument(s), not 1"],
      ["rate(up[5m]", "the expression ends too early"],
      ['up{a="b} > 1', "a string is not closed"],
      ['up{a=~"(?!x)"}', "not a valid RE2 pattern"],
      ['up{a=~"\\d"}', "unknown escape"],
      ['{a=~".*"}', "needs a metric name"],
      ['up{__name__="down"}', "names its metric twice"],
      ["up[5min]", "5min is neither a number nor a duration"],
      ["up[0s]", "must be above zero"],
      ["sum(up)[5m]", "for a subquery write [range:step]"],
      ["up offset 1m [5m]", "a range must come before offset"],
      ["sum(up) offset 1m", "offset must follow a selector"],
      ["1 > 2", "needs bool"],
      ["up and 1", "and takes instant vectors"],
      ["up[5m] > 1", "not a range vector"],
      ["a or on (x) group_left b", "takes no group_left"],
      ["a * on (x) group_left (x) b", "in both the on and the group list"],
      [`${"(".repeat(50_000)}1${")".repeat(50_000)}`, /./],
    ],
  ],
  [
    "logql",
    [
      ...["10KB", "10k", "1.5MiB", "10kB", "-1.5h", "2w", "1_000", "1e3", "1and x < 2"].map(
        (literal) => `rate({a="b"} | logfmt | size > ${literal} [5m])`,
      ),
      'approx_topk(3, sum by (a) (rate({a="b"}[1m])))',
      'sum(count_over_time({a="b"} | json | duration > 1.5s bytes < 2KiB [5m]))',
      'sum_over_time({a="b"} | logfmt --strict | unwrap bytes(size) [5m] offset -5m)',
      'max_over_time(({a="b"} | json | unwrap x)[5m]) by (a)',
      'RATE({host="b"} |= ip("192.0.2.1") or "x" [1d]) // comment',
      'variants(rate({a="b"}[5m]), bytes_rate({a="b"}[5m])) of ({a="b"}[5m])',
      'rate({a="b"} | line_format `{{ .x | upper }}` [5m]) or vector(0)',
    ],
    [
      ...["10kb", "10Mb", "10g", "1PB", "1EB", "0B", "1.5d", "30s1d", "999999999999h"].map((literal) => [
        `rate({a="b"} | size > ${literal} [5m])`,
        `${literal} is not a number, a duration`,
      ]),
      ['rate({a="b"}[5m] offset -1d)', "cannot take this sign"],
      ['rate({a="b"}[5m]) > 08', "starts with a zero"],
      ['rate({a="b"}[5m]) > 0x10', "is not a decimal number"],
      [`rate({a="b"} |= "it\\'s" [5m])`, "unknown escape"],
      ['rate({a="b"} | regexp "(?P<x>a)|(?P<x>b)" [5m])', "captures x twice"],
      ['rate({a="b"} | pattern "<x> <x>" [5m])', "captures <x> twice"],
      ['sum_over_time({a="b"}[5m])', "sum_over_time needs values"],
      ['count_over_time({a="b"} | unwrap x [5m])', "takes no unwrap"],
      ['rate({a="b"}[5m]) by (a)', "rate takes no by"],
      ['quantile_over_time({a="b"} | unwrap x [5m])', "needs a number"],
      ['topk(0, rate({a="b"}[5m]))', "whole number above zero"],
      ['increase({a="b"}[5m])', "unknown function increase"],
      ['rate({a=~".*"}[5m])', "needs a matcher that an empty value does not satisfy"],
      ["rate({}[5m])", "syntax error"],
      ['rate({a="b"}[1.5m])', "is not a range"],
      ['rate({a="b"} |~ "(?<=x)" [5m])', "not a valid RE2 pattern"],
      ['rate({a="b"} | regexp "(x)" [5m])', "has no named capture"],
      ['rate({a="b"} | line_format "{{ .x" [5m])', "is not closed"],
      ['rate({by="b"}[5m])', "by is a keyword"],
      ['{a="b"} > 1', "takes metric queries"],
      ['rate({a="b"}[5m]) or 0', "write vector(0)"],
    ],
  ],
])("%s", (language, valid, invalid) => {
  test.each(valid)("takes %s", (expr) => expect(expressionProblem(expr, language)).toBeUndefined());
  for (const [expr, cause] of invalid) {
    test(`refuses ${expr.slice(0, 60)}`, () => expect(expressionProblem(expr, language)).toMatch(cause));
  }
});

// Otherwise the time to read a rule would grow with the square of its length.
test.each([
  ['a "b \\" \\" c', ["a", '"']],
  ["a /* b /* c", ["a", "/*"]],
  ["a [1 [2 [3m]", ["a", "[", "1", "[", "2", "[3m]"]],
])("the search for an end in %s is not begun again", (text, lexemes) => {
  expect(lex(text, LOGQL_LEXEMES).map((lexeme) => lexeme.text)).toEqual(lexemes);
  expect(expressionProblem(text, "logql")).toMatch(/not closed|syntax error/);
});
