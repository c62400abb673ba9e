import { BoundedCache } from "../../../lib/base/bounded-cache.js";

test("a key that stays in use outlives any number of others, which are forgotten", () => {
  const cache = new BoundedCache(3);
  const computed = [];
  const compute = (key) => void computed.push(key);
  for (let key = 0; key < 100; key++) {
    cache.getOrCompute("hot", compute);
    cache.set(key, key);
  }
  expect(computed).toEqual(["hot"]);
  expect([cache.get(0), cache.get(99)]).toEqual([undefined, 99]);
});
