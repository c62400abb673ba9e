import { ownerOf } from "../../../lib/base/rendezvous.js";

const keys = Array.from({ length: 2000 }, (_, index) => `target-${index}`);

test("a fourth member takes about a quarter of the keys, and no other key moves", () => {
  const moved = keys.filter((key) => ownerOf(key, ["a", "b", "c"]) !== ownerOf(key, ["d", "c", "b", "a"]));
  expect(new Set(moved.map((key) => ownerOf(key, ["a", "b", "c", "d"])))).toEqual(new Set(["d"]));
  expect(moved.length / keys.length).toBeCloseTo(0.25, 1);
});
