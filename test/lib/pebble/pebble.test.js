import path from "node:path";
import { Pebble } from "charmwire";
import fc from "fast-check";
import { decodeParts, encodeParts } from "../../../lib/pebble/multipart.js";
import { FakePebble } from "../../../devtools/simulator/pebble/fake-pebble.js";
import { tempDir } from "../../support/clean-up.js";
import { pebbleSuite } from "../../support/pebble-suite.js";
import { holds } from "../../support/property.js";

const exec = ([program], stdin) => ({ cat: { stdout: stdin }, sh: { exitCode: 3, stderr: "no\n" } })[program];

describe("the fake", () => pebbleSuite(test, () => new Pebble(new FakePebble({ exec }))));

test("a socket that is gone is an error of its own kind", async () => {
  const pebble = new Pebble(path.join(tempDir(), "pebble.socket"));
  expect(await pebble.canConnect()).toBe(false);
  await expect(pebble.getPlan()).rejects.toMatchObject({ kind: "connection" });
});

test("any files survive the multipart encoding", () => {
  const content = fc.uint8Array().map((bytes) => Buffer.from(bytes));
  const part = fc.record({ name: fc.constant("files"), filename: fc.string(), content });
  holds(fc.property(fc.array(part), (parts) => void expect(decodeParts(encodeParts(parts))).toEqual(parts)));
});
