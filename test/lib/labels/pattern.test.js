import fc from "fast-check";
import { RE2JS } from "re2js";
import { translatePattern } from "../../../lib/labels/native-pattern.js";
import { Pattern } from "../../../lib/labels/pattern.js";
import { holds } from "../../support/property.js";

const pieces =
  String.raw`a b k A é 😀 - . . \. \n \s \S \d \w \W \b ^ $ \A \z [ab] [^a] [^\s] [a-k] []a] [a-] [\d-a] [^\W] \x41
  ( ( ) ) (?: (?i) (?s) (?m) (?i: (?P<n> | | * * + + ? *? +? ?? {2} {1,2} {0,} { } \pL [[:alpha:]] \B \1 (?=`.split(
    /\s+/,
  );
const soup = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => parts.join(""));
const { wellFormed } = fc.letrec((tie) => ({
  wellFormed: fc.array(tie("item"), { maxLength: 4 }).map((items) => items.join("")),
  item: fc
    .tuple(tie("atom"), fc.constantFrom("", "", "", "*", "+", "?", "*?", "+?", "??", "{1,2}"))
    .map((p) => p.join("")),
  atom: fc.oneof(
    { maxDepth: 3 },
    { weight: 3, arbitrary: fc.constantFrom("a", "b", "k", ".", "\\s", "\\w", "[^a]", "^", "$", "\\b", "😀") },
    fc.tuple(fc.constantFrom("(", "(?:", "(?i:", "(?m:"), tie("wellFormed")).map((p) => `${p.join("")})`),
    fc.tuple(tie("wellFormed"), tie("wellFormed")).map((p) => `(${p.join("|")})`),
  ),
}));
const text = fc
  .array(fc.constantFrom(..."aaabbkAK\u212a1 -.\n\r\v\u00a0é😀"), { maxLength: 8 })
  .map((all) => all.join(""));

function re2Groups(compiled, subject, whole) {
  const matcher = compiled.matcher(subject);
  if (!(whole ? matcher.matches() : matcher.find())) return undefined;
  return Array.from({ length: matcher.groupCount() + 1 }, (_, group) => matcher.group(group) ?? undefined);
}

test("whatever runs on JavaScript's engine is valid RE2, and matches as RE2 does", () => {
  let translated = 0;
  const sameAsRe2 = (source, whole, subjects) => {
    if (!translatePattern(source, whole)) return;
    translated++;
    const pattern = new Pattern(source, { whole });
    const compiled = RE2JS.compile(source, whole ? RE2JS.DOTALL : 0);
    expect({ ...pattern.names }).toEqual({ ...compiled.namedGroups() });
    for (const subject of subjects) {
      const groups = pattern.match(subject);
      expect(groups && [...groups]).toEqual(re2Groups(compiled, subject, whole));
    }
  };
  const runs = Number(process.env.RUNS ?? 1500);
  holds(fc.property(fc.oneof(soup, wellFormed), fc.boolean(), fc.array(text, { minLength: 6 }), sameAsRe2), runs);
  expect(translated).toBeGreaterThan(runs / 4);
});

test.each(["(a+)+$", "(?:a|a)*b", "(?:a*)*b", "(?:a|aa)+b", "^(?:\\w+\\s?)*$", "(?:a?){30}a{30}", "(?:.*a){20}"])(
  "%s, which could backtrack for ever, is left to RE2",
  (source) => {
    expect(translatePattern(source, false)).toBeUndefined();
    expect(new Pattern(source).test(`${"a".repeat(10)}${"c".repeat(10)}!`)).toBe(false);
  },
);

test("the more ways a pattern can match, the shorter the texts that JavaScript's engine gets", () => {
  const longest = (source) => translatePattern(source, false).longestText;
  expect(longest(String.raw`^(\S+) \S+ (\S+) \[([^\]]+)\] "(\S+) ([^ ]*) [^"]*" (\d{3}) (\d+|-) "([^"]*)"`)).toBe(
    1 << 20,
  );
  expect(longest("\\d+x")).toBeLessThan(10_000);
  expect(longest(".*a.*a.*a.*b")).toBeLessThan(100);
  expect(new Pattern(".*a.*a.*a.*b").test("a".repeat(20_000))).toBe(false);
});

test.each([
  ["a*", "baaac", "-b-c-"],
  ["", "a😀", "-a-😀-"],
  ["(?:a*)*", "baaac", "-b-c-"],
  ["\\bx", "x ax x", "- ax -"],
])("replacing all of %j in %j gives what Go gives", (source, subject, expected) => {
  expect(new Pattern(source).replaceAll(subject, () => "-")).toBe(expected);
});

test.each([
  ["the native engine", String.raw`^(?:uid=(?P<who>\d+)|[(]?user=(?P<who>\w+))`],
  ["RE2", String.raw`^(?:uid=(?P<who>\pN+)|\Q(?P<who>\E|user=(?<who>\pL+))`],
])("a group's name may repeat, in %s", (_, source) => {
  const pattern = new Pattern(source);
  expect(pattern.match("user=sam")[pattern.names.who]).toBe("sam");
  expect(["uid=7", "user=sam"].map((line) => pattern.expand("$who", pattern.match(line)))).toEqual(["7", "sam"]);
});
