export function parseJsonObject(text: string): Record<string, unknown> | undefined {
  // A parse that fails is slow, and in a mixed log most lines are plainly not JSON.
  if (text.charCodeAt(0) !== 123 && !/^\s+\{/.test(text)) return undefined;
  try {
    return JSON.parse(text) as Record<string, unknown>;
  } catch {
    return undefined;
  }
}

/** Makes strings, with `mark` in front, of the numbers that reading would round. */
export function quoteLongNumbers(json: string, mark = ""): string {
  if (!/\d[\d.]{15}/.test(json)) return json;
  return json.replace(/"[^"\\]*(?:\\.[^"\\]*)*(?:"|\\?$)|-?\d[\d.]{15,}(?:[eE][-+]?\d+)?/gs, (token) =>
    token[0] === '"' ? token : `"${mark}${token}"`,
  );
}
