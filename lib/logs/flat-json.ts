// Most pipelines want a few fields of JSON lines that have no nesting. Checking such a line with one pattern and cutting
// the fields out takes half the time of `JSON.parse`.

const PLAIN_TEXT = String.raw`[^"\\\0-\x1f]*`;
const STRING = String.raw`"${PLAIN_TEXT}(?:\\(?:["\\/bfnrt]|u[\da-fA-F]{4})${PLAIN_TEXT})*"`;
const SCALAR = String.raw`(?:${STRING}|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false|null)`;
const MEMBER = `"${PLAIN_TEXT}": ?${SCALAR}`;
const FLAT_OBJECT = new RegExp(String.raw`^\{${MEMBER}(?:, ?${MEMBER})*\}$`);
const SCALAR_HERE = new RegExp(SCALAR, "y");
/** The pattern's stack grows with the text. */
const LONGEST_TEXT = 16 << 10;

export type JsonScalar = string | number | boolean | null;

/**
 * Returns a reader of the fields `names`, which must be words. It gives their values, with null for a missing one. For any
 * text but a flat object in the usual spelling it returns undefined, and the caller must parse that.
 */
export function flatJsonReader(names: readonly string[]): (text: string) => JsonScalar[] | undefined {
  // In such an object this can only be a whole key: a quote inside a string would have a backslash before it.
  const keys = names.map((name) => `"${name}":`);
  return (text) => {
    if (text.length > LONGEST_TEXT || !FLAT_OBJECT.test(text)) return undefined;
    return keys.map((key) => {
      let end = -1;
      // The last of several equal keys counts.
      for (let at = text.indexOf(key); at >= 0; at = text.indexOf(key, end)) end = at + key.length;
      return end < 0 ? null : scalarAt(text, text[end] === " " ? end + 1 : end);
    });
  };
}

function scalarAt(text: string, start: number): JsonScalar {
  if (text[start] === '"') {
    const content = text.slice(start + 1, text.indexOf('"', start + 1));
    if (!content.includes("\\")) return content;
  }
  SCALAR_HERE.lastIndex = start;
  return JSON.parse(SCALAR_HERE.exec(text)![0]) as JsonScalar;
}
