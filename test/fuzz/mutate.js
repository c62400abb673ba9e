// Damages valid inputs. Random bytes would seldom get past a parser's first check.
const EDGE_BYTES = [0, 1, 10, 13, 34, 92, 0x7f, 0x80, 0xc3, 0xff];
const EDGE_TEXTS = [
  ..."{}[]()<>,=`\"'\\-.#%$|~ ",
  ...["0", "-1", "1e999", "99999999999999999999", "NaN", "__proto__", "constructor", "\u00e9", "\u{1f600}", "\\u"],
];

/** Returns one of `samples` after a few edits. `random` is like `Math.random`. */
export function mutate(samples, random) {
  const below = (limit) => Math.floor(random() * limit);
  const pick = (list) => list[below(list.length)];
  const partOf = (bytes) => {
    const start = below(bytes.length);
    return bytes.subarray(start, start + 1 + below(24));
  };
  const insertions = [
    () => Buffer.alloc(0),
    () => Buffer.of(below(256)),
    () => Buffer.of(pick(EDGE_BYTES)),
    () => Buffer.from(pick(EDGE_TEXTS)),
    () => partOf(pick(samples)),
    (bytes) => Buffer.concat(Array(pick([2, 2, 3, 10, 10, 5000])).fill(partOf(bytes))),
  ];
  let bytes = pick(samples);
  for (let edits = 1 + below(3); edits > 0; edits--) {
    const at = below(bytes.length + 1);
    const inserted = pick(insertions)(bytes);
    const removed = pick([0, 0, 1, inserted.length, below(16)]);
    bytes = Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + removed)]);
  }
  return bytes;
}
