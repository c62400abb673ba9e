/** A value in MaxMind's data format. Sizes up to 284 are enough here. */
function encode(value, type) {
  const field = (kind, size, ...parts) =>
    Buffer.concat([
      Buffer.from([
        ((kind > 7 ? 0 : kind) << 5) | Math.min(size, 29),
        ...(kind > 7 ? [kind - 7] : []),
        ...(size >= 29 ? [size - 29] : []),
      ]),
      ...parts,
    ]);
  if (typeof value === "string") return field(2, Buffer.byteLength(value), Buffer.from(value));
  if (Array.isArray(value)) return field(11, value.length, ...value.map((each) => encode(each)));
  if (typeof value === "object") {
    const pairs = Object.entries(value).flatMap(([key, each]) => [
      encode(key),
      encode(each, key === "build_epoch" ? 9 : 6),
    ]);
    return field(7, pairs.length / 2, ...pairs);
  }
  const bytes = Buffer.alloc(Number.isInteger(value) ? 4 : 8);
  if (Number.isInteger(value)) bytes.writeUInt32BE(value);
  else bytes.writeDoubleBE(value);
  return field(Number.isInteger(value) ? type : 3, bytes.length, bytes);
}

/** A MaxMind database in which the upper half of IPv4, from 128.0.0.0, has `record` and the rest has nothing. */
export function mmdb(database_type, record) {
  const tree = Buffer.from([0, 0, 1, 0, 0, 1 + 16]);
  const metadata = {
    ...{ binary_format_major_version: 2, binary_format_minor_version: 0, build_epoch: 1, database_type },
    ...{ description: { en: "test" }, ip_version: 4, languages: ["en"], node_count: 1, record_size: 24 },
  };
  const marker = Buffer.from("\xab\xcd\xefMaxMind.com", "latin1");
  return Buffer.concat([tree, Buffer.alloc(16), encode(record), marker, encode(metadata)]);
}
