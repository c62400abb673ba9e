// Most pipelines want a few fields of JSON lines that have no nesting. One pattern can check such a line and cut the
// fields out in a third of the time of `JSON.parse`.

const PLAIN_TEXT = String.raw`[^"\\\0-\x1f]*`;
const STRING = String.raw`"${PLAIN_TEXT}(?:\\(?:["\\/bfnrt]|u[\da-fA-F]{4})${PLAIN_TEXT})+"`;
/** Any scalar but a string without escapes, so that each value matches in one way only. */
const ENCODED = String.raw`${STRING}|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false|null`;
const END_OF_MEMBER = String.raw`(?:, ?(?=")|(?=\}$))`;
const GROUPS_PER_FIELD = 3;
/** The pattern grows with the square of this, and its stack with the text. */
const MOST_NAMES = 16;
const LONGEST_TEXT = 16 << 10;
/** A line that does not match has cost time, and the next ones are likely to be of its kind. */
const SKIPPED_AFTER_MISS = 16;

export type JsonScalar = string | number | boolean | null;

/** Gives the fields' values, with null for a missing one. Undefined means that the caller must parse the text. */
export type FlatJsonReader = (text: string) => JsonScalar[] | undefined;

/** Returns undefined unless the names are a few distinct words. */
export function flatJsonReader(names: readonly string[]): FlatJsonReader | undefined {
  const areWords = names.every((name) => /^[a-zA-Z_]\w*$/.test(name));
  if (!areWords || names.length > MOST_NAMES || new Set(names).size < names.length) return undefined;
  const pattern = patternFor(names);
  let toSkip = 0;
  return (text) => {
    const groups = toSkip > 0 || text.length > LONGEST_TEXT ? null : pattern.exec(text);
    if (!groups) {
      toSkip = toSkip > 0 ? toSkip - 1 : SKIPPED_AFTER_MISS;
      return undefined;
    }
    const values = names.map((): JsonScalar => null);
    for (let at = 1; groups[at] !== undefined; at += GROUPS_PER_FIELD) {
      values[names.indexOf(groups[at]!)] = groups[at + 1] ?? (JSON.parse(groups[at + 2]!) as JsonScalar);
    }
    return values;
  };
}

/** A group that repeats keeps only its last match, so there is a place for each wanted field, in whatever order they come. */
function patternFor(names: readonly string[]): RegExp {
  const wanted = names.join("|");
  const others = `(?:"(?!(?:${wanted})")${PLAIN_TEXT}": ?(?:"${PLAIN_TEXT}"|${ENCODED})${END_OF_MEMBER})*`;
  const field = `"(${wanted})": ?(?:"(${PLAIN_TEXT})"|(${ENCODED}))${END_OF_MEMBER}`;
  const fields = names.reduce((later) => `(?:${field}${others}${later})?`, "");
  return new RegExp(String.raw`^\{${others}${fields}\}$`);
}
