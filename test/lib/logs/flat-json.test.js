import fc from "fast-check";
import { flatJsonReader } from "../../../lib/logs/flat-json.js";
import { holds } from "../../support/property.js";

const names = ["a", "ab", "b"];
const read = (text) => flatJsonReader(names)(text);

test.each([
  ['{"a":"x","b":-1.5e3,"c":true}', ["x", null, -1500]],
  ['{"ab": "say \\"a\\": \\u00e9", "a": null}', [null, 'say "a": é', null]],
  ['{"a":1,"b":"","a":2}', [2, null, ""]],
  ['{"a":1,"a":2,"a":3,"a":4}', undefined],
  ['{"a":1,}', undefined],
  ['{"x":{"a":1}}', undefined],
  ['{"x\\"a":1}', undefined],
  ['{"a":1}\n', undefined],
  ['{"a":01}', undefined],
])("%s gives %j", (text, values) => expect(read(text)).toEqual(values));

test("whatever it reads, JSON.parse reads alike", () => {
  const word = fc.string({ unit: fc.constantFrom("a", "b", '"', "\\", ":", ",", " ", "\n", "é", "}"), maxLength: 4 });
  const key = fc.oneof(fc.constantFrom(...names), word);
  const member = fc.tuple(key, fc.constantFrom(":", ": "), fc.oneof(word, fc.double(), fc.boolean(), fc.jsonValue()));
  const damage = fc.option(fc.tuple(fc.nat(40), word), { freq: 2 });
  let readCount = 0;
  const agrees = (members, damaged) => {
    let text = `{${members.map(([name, colon, value]) => JSON.stringify(name) + colon + JSON.stringify(value))}}`;
    if (damaged) text = text.slice(0, damaged[0]) + damaged[1] + text.slice(damaged[0] + 1);
    const values = read(text);
    if (!values) return;
    readCount++;
    expect(values).toEqual(names.map((name) => JSON.parse(text)[name] ?? null));
  };
  holds(fc.property(fc.array(member, { maxLength: 4 }), damage, agrees), 5000);
  expect(readCount).toBeGreaterThan(500);
});
