import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import fc from "fast-check";
import { joinHostPort, splitHostPort } from "../../../lib/base/address.js";
import { formatDuration, isPrometheusDuration, parseDuration } from "../../../lib/base/duration.js";
import { pythonJson } from "../../../lib/base/json.js";
import { Secret } from "../../../lib/base/secret.js";
import { decodeText } from "../../../lib/base/text.js";
import { version } from "../../../lib/base/version.js";
import { parseYaml } from "../../../lib/base/yaml.js";
import { holds } from "../../support/property.js";

test("the version is the package's", () => {
  expect(version).toBe(JSON.parse(readFileSync("package.json", "utf8")).version);
});

test.each([["1.5s", 1500], ["-1h30m", -5_400_000], ["2d", 172_800_000], ["0", 0], ["5"], [""], ["1s "], ["often"]])(
  "the duration %j",
  (...[text, millis]) => expect(parseDuration(text)).toBe(millis),
);

test("a formatted duration reads back, in Prometheus too", () => {
  holds(
    fc.property(fc.nat(), (ms) => parseDuration(formatDuration(ms)) === ms && isPrometheusDuration(formatDuration(ms))),
  );
});

test.each(["db.example", "192.0.2.1", "2001:db8::1"])("%s joins with a port and splits again", (host) => {
  expect(splitHostPort(joinHostPort(host, 80))).toEqual({ host, port: 80 });
});

test.each([
  ["a mark and CRLF", Buffer.from("\uFEFFcafé\r\nb")],
  ["UTF-16LE", Buffer.from("\uFEFFcafé\r\nb", "utf16le")],
  ["UTF-16BE", Buffer.from("\uFEFFcafé\nb", "utf16le").swap16()],
  ["UTF-16 with no mark", Buffer.from("café\nb", "utf16le")],
])("text saved with %s reads as if it were clean", (_, bytes) => {
  expect(decodeText(bytes, "file")).toBe("café\nb");
});

test("text in another encoding is refused with its line", () => {
  expect(() => decodeText(Buffer.from("ok\ncafé", "latin1"), "file")).toThrow("file:2: the text is not valid UTF-8");
});

test("YAML is 1.1, but dates and times of day stay text", () => {
  expect(parseYaml("[yes, 2026-01-02, 1:30, 010]", "file")).toEqual([true, "2026-01-02", "1:30", 8]);
});

test("JSON is spelled as Python spells it", () => {
  expect(pythonJson({ b: ["é😀", 1], a: null })).toBe('{"b": ["\\u00e9\\ud83d\\ude00", 1], "a": null}');
});

test("a secret cannot be printed by accident", () => {
  const secret = new Secret("hunter2");
  expect([`${secret}`, JSON.stringify(secret), inspect(secret)]).toEqual(["(secret)", '"(secret)"', "(secret)"]);
});
