function pairPattern(notInQuotes: string): RegExp {
  const quoted = String.raw`"((?:[^"\\${notInQuotes}]|\\.)*)"`;
  return new RegExp(String.raw`[\0- ]*([^\0- ="]+)(?:=(?:${quoted}|([^\0- ="]*)(?![^\0- ]))|(?![^\0- ]))`, "y");
}

const pairOnOneLine = pairPattern("\\n");
const pairOnAnyLines = pairPattern("");
/** An invalid pair ends at a space, unless it opens a quote that is never closed. */
const invalidPair = /[\0- ]*(?:[^\0- ="]+="[^]*|[^\0- ]+)/y;

/** Returns undefined if the value has an unknown escape. */
function valueOf([, , quoted, bare]: RegExpExecArray): string | undefined {
  if (!quoted?.includes("\\")) return quoted ?? bare ?? "";
  const asJson = quoted.replace(/\\.|[\t\n]/g, (piece) => {
    if (piece === "\\'") return "'";
    return piece.length === 1 ? JSON.stringify(piece).slice(1, -1) : piece;
  });
  try {
    return JSON.parse(`"${asJson}"`) as string;
  } catch {
    return undefined;
  }
}

/** Reads pairs of the forms `key=value`, `key="quoted value"` and `key`. It stops at the first invalid pair. */
export function readLogfmt(text: string, visit: (key: string, value: string) => void): void {
  pairOnOneLine.lastIndex = 0;
  for (let match = pairOnOneLine.exec(text); match; match = pairOnOneLine.exec(text)) {
    const value = valueOf(match);
    if (value === undefined) return;
    visit(match[1]!, value);
  }
}

/** Yields every pair as LogQL reads it, and undefined in place of each invalid one. */
export function* logfmtPairs(text: string): Generator<{ key: string; value: string } | undefined> {
  const matchAt = (pattern: RegExp, at: number): RegExpExecArray | null => {
    pattern.lastIndex = at;
    return pattern.exec(text);
  };
  for (let at = 0; ;) {
    const pair = matchAt(pairOnAnyLines, at);
    const match = pair ?? matchAt(invalidPair, at);
    if (!match) return;
    at += match[0].length;
    const value = pair ? valueOf(pair) : undefined;
    yield value === undefined ? undefined : { key: match[1]!, value };
  }
}
