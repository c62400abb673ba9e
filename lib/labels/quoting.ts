const simpleEscapes: Record<string, number> = {
  a: 7,
  b: 8,
  t: 9,
  n: 10,
  v: 11,
  f: 12,
  r: 13,
  '"': 34,
  "'": 39,
  "\\": 92,
};

/** As Go's `strconv.Quote`, which escapes whatever cannot be printed. */
export function quoteGo(text: string): string {
  const escaped = text.replace(/["\\]|[^\p{L}\p{M}\p{N}\p{P}\p{S} ]/gu, (character) => {
    const point = character.codePointAt(0)!;
    const letter = Object.keys(simpleEscapes).find((each) => simpleEscapes[each] === point);
    if (letter) return `\\${letter}`;
    const hex = point.toString(16);
    if (point < 0x80) return `\\x${hex.padStart(2, "0")}`;
    return point < 0x10000 ? `\\u${hex.padStart(4, "0")}` : `\\U${hex.padStart(8, "0")}`;
  });
  return `"${escaped}"`;
}

/** Resolves the escapes in the text between the quotes of a Go string. Returns undefined if an escape is malformed. */
export function unquoteGo(body: string): string | undefined {
  if (!body.includes("\\")) return body;
  // `\x` and octal escapes stand for single bytes, which only together may form a character.
  const parts: Buffer[] = [];
  for (const [piece] of body.matchAll(/[^\\]+|\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|[0-3][0-7]{2}|.?)/gs)) {
    if (piece[0] !== "\\") parts.push(Buffer.from(piece));
    else if (piece.length <= 2) {
      const byte = simpleEscapes[piece.slice(1)];
      if (byte === undefined) return undefined;
      parts.push(Buffer.of(byte));
    } else if (piece[1] === "x") parts.push(Buffer.from(piece.slice(2), "hex"));
    else if (/\d/.test(piece[1]!)) parts.push(Buffer.of(parseInt(piece.slice(1), 8)));
    else {
      const point = parseInt(piece.slice(2), 16);
      if (point > 0x10ffff || (point >= 0xd800 && point < 0xe000)) return undefined;
      parts.push(Buffer.from(String.fromCodePoint(point)));
    }
  }
  return Buffer.concat(parts).toString();
}
