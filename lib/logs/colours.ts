import { Pattern } from "../labels/pattern.js";

const BELL = String.raw`[a-zA-Z\d;]*\x07`;
const COMMAND = String.raw`(?:\d{1,4}(?:;\d{0,4})*)?[\dA-PRZcf-ntqry=><~]`;
let escapes: Pattern | undefined;

/** Removes ANSI escape sequences. */
export function withoutColours(line: string): string {
  if (!line.includes("\x1b") && !line.includes("\x9b")) return line;
  escapes ??= new Pattern(String.raw`[\x1b\x9b][\[\]()#;?]*(?:${BELL}|${COMMAND})`);
  return escapes.replaceAll(line, () => "");
}
