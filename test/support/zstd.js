/** An OTLP request in JSON, as the zstd program packs it. Its one log record says "packed " 50 times. */
export const packedLog = Buffer.from(
  "KLUv/WStAHUCAGIEEBegtTnkA+QTsEbNNssVi95khQF1GQDDAWvWrNl1gBC5s1yMTB0iJUcC1K04gG6g/OGQrtZP3YpiTRfwkl0x3QIDAFGpKAcUPmObTYPJ2Iw=",
  "base64",
);

/** A frame of `count` blocks, each of 128 KiB of spaces. */
export function packedSpaces(count) {
  const blocks = Array.from({ length: count }, (_, at) => [at === count - 1 ? 3 : 2, 0, 0x10, 0x20]);
  return Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, 0x38, ...blocks.flat()]);
}
