import { UserError } from "../../lib/base/errors.js";
import type { Span } from "./ast.js";

/** A mistake at an offset of a string that is written in another language, such as an OTTL statement. */
export class EmbeddedTextError extends UserError {
  constructor(
    readonly reason: string,
    readonly text: string,
    readonly offset: number,
  ) {
    super(`${reason}, at column ${offset + 1} of: ${text}`);
  }

  /** Finds the mistake in the config, from `after` on. A string that an expression has computed is not there. */
  locate(after: Span): Span | undefined {
    const { source } = after;
    const before = this.text.slice(0, this.offset);
    const spellings = [
      { whole: `\`${this.text}\``, lead: before.length + 1 },
      { whole: JSON.stringify(this.text), lead: JSON.stringify(before).length - 1 },
    ];
    const starts = spellings.flatMap(({ whole, lead }) => {
      const found = source.text.indexOf(whole, after.start);
      return found < 0 ? [] : found + lead;
    });
    if (starts.length === 0) return undefined;
    const start = Math.min(...starts);
    const [word] = /^[\w.]*/.exec(this.text.slice(this.offset))!;
    return { source, start, end: start + word.length };
  }
}
