import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { compress, uncompress } from "../../../lib/wire/snappy.js";
import { holds } from "../../support/property.js";

process.env.CHARMWIRE_SNAPPY = "portable";

const pieces = fc.oneof(
  fc.tuple(fc.string({ minLength: 1 }), fc.nat(300)).map(([piece, times]) => Buffer.from(piece.repeat(times + 1))),
  fc.uint8Array({ minLength: 1, maxLength: 400, size: "max" }),
);

test("a block is read whole, and refused if it is cut short anywhere", () => {
  holds(
    fc.property(fc.array(pieces, { minLength: 1 }), fc.nat(), (parts, cut) => {
      const block = compress(Buffer.concat(parts));
      expect(uncompress(block).equals(Buffer.concat(parts))).toBe(true);
      expect(() => uncompress(block.subarray(0, cut % block.length))).toThrow("not valid snappy");
    }),
    200,
  );
});

test("a long literal is read", () => {
  const noise = randomBytes(200_000);
  expect(uncompress(compress(noise)).equals(noise)).toBe(true);
});

test.each([
  { name: "more than its stated length", block: [1, 4, 97, 98] },
  { name: "a literal whose length is negative as 32 bits", block: [1, 252, 250, 255, 255, 255, 97] },
])("a block with $name is refused", ({ block }) => {
  expect(() => uncompress(Buffer.from(block))).toThrow("not valid snappy");
});
