import { EngineChoice } from "../../../lib/labels/engine-choice.js";
import { translatePattern } from "../../../lib/labels/native-pattern.js";

/** Matches lines of 155 characters that take these times natively, and returns how many ran natively. */
function matcher() {
  let now = 0;
  const choice = new EngineChoice(() => now);
  return (times) =>
    times.filter((millis) => {
      const isNative = choice.start();
      now += isNative ? millis : 0.02;
      if (isNative) choice.finish(155);
      return isNative;
    }).length;
}

test("a pattern that backtracks on its lines goes to RE2, and comes back when they change", () => {
  const natively = matcher();
  expect(natively(Array(100_000).fill(0.3))).toBeLessThan(50);
  natively(Array(200_000).fill(0.003));
  expect(natively(Array(1000).fill(0.003))).toBe(1000);
});

test("pauses that fall into quick matches do not count against them", () => {
  const times = Array.from({ length: 10_000 }, (_, at) => (at % 500 === 0 ? 50 : 0.003));
  expect(matcher()(times)).toBe(times.length);
});

test("only patterns that can backtrack are timed", () => {
  const quickUpTo = (source) => translatePattern(source, false).longestQuickText;
  expect(quickUpTo("(?P<a>.*) (?P<b>.*) ERROR (?P<msg>.*)")).toBeLessThan(20);
  expect(quickUpTo("^(?P<ip>\\S+) \\S+ \\[(?P<time>[^\\]]+)\\]")).toBeGreaterThan(100_000);
});
