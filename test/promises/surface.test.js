import { readFileSync, writeFileSync } from "node:fs";
import { projectRoot } from "../support/programs.js";
import { signatures } from "./signatures.js";
import { surface } from "./surface.js";

const snapshot = new URL("surface.txt", import.meta.url);

/** `subject: a b` promises the subject, and each of its names. */
function promisesIn(lines) {
  return lines.flatMap((line) => {
    const [subject, names = ""] = line.split(":");
    return [
      subject,
      ...names
        .split(" ")
        .filter(Boolean)
        .map((name) => `${subject}: ${name}`),
    ];
  });
}

test("nothing that was promised is gone, and nothing is promised by accident", async () => {
  const before = readFileSync(snapshot, "utf8").split("\n").filter(Boolean);
  const now = await surface();
  const kept = new Set(promisesIn(now));
  expect(promisesIn(before).filter((promise) => !kept.has(promise))).toEqual([]);

  // An addition is promised for good. Make it on purpose, with PROMISE=1 npm test.
  if (process.env.PROMISE) writeFileSync(snapshot, `${now.join("\n")}\n`);
  else expect(now).toEqual(before);
});

test("no signature changes by accident", () => {
  const file = new URL("signatures.txt", import.meta.url);
  const now = `${signatures(projectRoot).join("\n")}\n`;
  // Before you accept a change with PROMISE=1 npm test, make sure that a program for the old signature still compiles.
  if (process.env.PROMISE) writeFileSync(file, now);
  expect(now).toBe(readFileSync(file, "utf8"));
});
