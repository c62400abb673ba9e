// MurmurHash3 with seed 0, in its x86 32-bit and x64 128-bit forms. The results are little-endian.

/** Zeros change nothing in the last, partial block, so it can be read like the others. */
function padded(bytes: Buffer, blockSize: number): Buffer {
  return Buffer.concat([bytes], Math.ceil(bytes.length / blockSize) * blockSize);
}

export function murmur32(bytes: Buffer): Buffer {
  const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));
  const blocks = padded(bytes, 4);
  let hash = 0;
  for (let at = 0; at < blocks.length; at += 4) {
    hash ^= Math.imul(rotate(Math.imul(blocks.readInt32LE(at), 0xcc9e2d51), 15), 0x1b873593);
    if (at + 4 <= bytes.length) hash = (Math.imul(rotate(hash, 13), 5) + 0xe6546b64) | 0;
  }
  hash ^= bytes.length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  const result = Buffer.alloc(4);
  result.writeInt32LE(hash ^ (hash >>> 16));
  return result;
}

const C1 = 0x87c37b91114253d5n;
const C2 = 0x4cf5ad432745937fn;

function wrap(word: bigint): bigint {
  return BigInt.asUintN(64, word);
}

function rotate64(word: bigint, bits: bigint): bigint {
  return wrap((word << bits) | (word >> (64n - bits)));
}

function avalanche(word: bigint): bigint {
  const first = wrap((word ^ (word >> 33n)) * 0xff51afd7ed558ccdn);
  const second = wrap((first ^ (first >> 33n)) * 0xc4ceb9fe1a85ec53n);
  return second ^ (second >> 33n);
}

export function murmur128(bytes: Buffer): Buffer {
  const blocks = padded(bytes, 16);
  let low = 0n;
  let high = 0n;
  for (let at = 0; at < blocks.length; at += 16) {
    const isWhole = at + 16 <= bytes.length;
    low ^= wrap(rotate64(wrap(blocks.readBigUInt64LE(at) * C1), 31n) * C2);
    if (isWhole) low = wrap((rotate64(low, 27n) + high) * 5n + 0x52dce729n);
    high ^= wrap(rotate64(wrap(blocks.readBigUInt64LE(at + 8) * C2), 33n) * C1);
    if (isWhole) high = wrap((rotate64(high, 31n) + low) * 5n + 0x38495ab5n);
  }
  low ^= BigInt(bytes.length);
  high ^= BigInt(bytes.length);
  const mixedLow = avalanche(wrap(low + high));
  const mixedHigh = avalanche(wrap(low + high + high));
  const result = Buffer.alloc(16);
  result.writeBigUInt64LE(wrap(mixedLow + mixedHigh));
  result.writeBigUInt64LE(wrap(mixedLow + mixedHigh + mixedHigh), 8);
  return result;
}
