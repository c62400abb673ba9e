import { parseJsonBody } from "../../../lib/http/json-body.js";
import { parseLargeJsonBody } from "../../../lib/http/json-slices.js";
import { readJsonPushRequest, readLargeJsonPushRequest } from "../../../lib/wire/loki-json.js";
import { seededRandom } from "../../support/random.js";

/** JSON text of about `bytes`, with long lists at any depth. */
function someJson(random, bytes) {
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  if (bytes < 400) return pick(["1.50", "1700000000000000001", "null", "[]", `"a \\" ], ${"x".repeat(bytes)}"`]);
  const parts = Array.from({ length: pick([1, 2, 3, 300]) }).map((_, __, all) =>
    someJson(random, Math.floor((bytes / all.length) * (0.5 + random()))),
  );
  return random() < 0.7 ? `[${parts.join(" ,")}]` : `{${parts.map((part, at) => `"k${at}": ${part}`).join()}}`;
}

test("JSON that is parsed in steps has the value that it has when parsed at once", async () => {
  const random = seededRandom(1);
  for (let round = 0; round < 20; round++) {
    const body = Buffer.from(someJson(random, 300_000));
    const textDepth = 1 + (round % 5);
    const inSteps = await parseLargeJsonBody(body, textDepth);
    expect(JSON.stringify(inSteps)).toBe(JSON.stringify(parseJsonBody(body, "the body", textDepth)));
  }
});

const values = Array.from({ length: 10_000 }, (_, at) => `["${1_700_000_000 + at}","line ${at}"]`);

test("a large push keeps its order and the spelling of its labels, and other work goes on meanwhile", async () => {
  const small = Array(3000).fill('{"stream":{"v":2.0},"values":[["1","x"]]}');
  const body = Buffer.from(`{"streams":[${small},{"stream":{"v":1.10},"values":[${values}]}]}`);
  const order = [];
  setImmediate(() => order.push("other work"));
  const entries = await readLargeJsonPushRequest(body);
  order.push("the push");
  const plain = (all) => all.map(({ labels, seconds, line }) => `${labels.values.v} ${seconds} ${line}`);
  expect(plain(entries)).toEqual(plain(readJsonPushRequest(body)));
  expect([plain(entries)[0], plain(entries).at(-1)]).toEqual(["2.0 1 x", "1.10 1700009999 line 9999"]);
  expect(order).toEqual(["other work", "the push"]);
});

test.each([
  ["a comma too many", `[${values},]`],
  ["two commas", `[${values},,${values}]`],
  ["no end", `[${values}`],
  ["a broken element", `[${values},nope,${values}]`],
])("a long list with %s is refused", async (_, text) => {
  await expect(parseLargeJsonBody(Buffer.from(text))).rejects.toThrow("not valid JSON");
});
