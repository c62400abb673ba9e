import { createHash } from "node:crypto";
import { fnv1a64 } from "../../../../lib/base/fnv.js";
import * as p from "../signature.js";
import { murmur128, murmur32 } from "./murmur3.js";

const target = p.refine(p.string("target"), (text) => Buffer.from(text));

function digest(algorithm: string): p.OttlFunction {
  return p.converter([target], (bytes) => createHash(algorithm).update(bytes).digest("hex"));
}

const withXxhash = p.usingLibrary(async () => (await import("./xxhash.js")).createHashers());

export const hashConverters: p.Functions = {
  MD5: digest("md5"),
  SHA1: digest("sha1"),
  SHA256: digest("sha256"),
  SHA512: digest("sha512"),
  FNV: p.converter([target], (bytes) => BigInt.asIntN(64, fnv1a64(bytes))),
  Murmur3Hash: p.converter([target], (bytes) => murmur32(bytes).toString("hex")),
  Murmur3Hash128: p.converter([target], (bytes) => murmur128(bytes).toString("hex")),
  XXH3: withXxhash([target], ({ short }, bytes) => short.init().update(bytes).digest()),
  XXH128: withXxhash([target], ({ long }, bytes) => long.init().update(bytes).digest()),
};
