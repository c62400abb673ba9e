import { RE2JS } from "re2js";
import { messageOf, UserError } from "../base/errors.js";
import { EngineChoice } from "./engine-choice.js";
import { translatePattern } from "./native-pattern.js";

/** The whole match, then each group. A group that took no part is undefined. */
export type Groups = readonly (string | undefined)[];

/** Where the whole match, and then each group, starts and ends. */
export type Spans = readonly (readonly [start: number, end: number] | undefined)[];

/**
 * A user's regular expression: RE2's syntax, and no catastrophic backtracking. JavaScript's own engine runs it
 * on texts for which that is provably safe and has not proved slower, and RE2 on the rest.
 */
export class Pattern {
  /** Each named group with its number, from left to right. As in Go, a name may repeat. */
  readonly namedGroups: readonly (readonly [name: string, group: number])[];
  /** Each name to the number of its last group. */
  readonly names: Readonly<Record<string, number>>;
  readonly #withUniqueNames: string;
  readonly #native?: RegExp;
  readonly #longestNative: number = -1;
  readonly #longestQuick: number = -1;
  readonly #choice = new EngineChoice();
  #nativeWithSpans?: RegExp;
  #compiled?: RE2JS;

  /** With `whole`, the pattern must match all of the text and `.` matches a newline, as in Prometheus. */
  constructor(
    readonly source: string,
    private readonly options: { whole?: boolean } = {},
  ) {
    const { namedGroups, withUniqueNames } = readGroupNames(source);
    this.namedGroups = namedGroups;
    this.names = Object.assign(Object.create(null) as Record<string, number>, Object.fromEntries(namedGroups));
    this.#withUniqueNames = withUniqueNames;
    const native = translatePattern(withUniqueNames, options.whole ?? false);
    if (!native) {
      this.#compiled = this.#re2;
      return;
    }
    this.#native = new RegExp(native.source, "u");
    this.#longestNative = native.longestText;
    this.#longestQuick = native.longestQuickText;
  }

  get #re2(): RE2JS {
    try {
      this.#compiled ??= RE2JS.compile(this.#withUniqueNames, this.options.whole ? RE2JS.DOTALL : 0);
      return this.#compiled;
    } catch (error) {
      const cause = messageOf(error).replace(/^error parsing regexp: /, "");
      throw new UserError(`${JSON.stringify(this.source)} is not a valid RE2 pattern: ${cause}`);
    }
  }

  test(text: string): boolean {
    if (text.length <= this.#longestQuick) return this.#native!.test(text);
    if (this.#startsNatively(text)) return this.#finished(text, this.#native!.test(text));
    return this.options.whole ? this.#re2.testExact(text) : this.#re2.test(text);
  }

  match(text: string): Groups | undefined {
    if (text.length <= this.#longestQuick) return this.#native!.exec(text) ?? undefined;
    if (this.#startsNatively(text)) return this.#finished(text, this.#native!.exec(text) ?? undefined);
    const matcher = this.#re2.matcher(text);
    if (!(this.options.whole ? matcher.matches() : matcher.find())) return undefined;
    return Array.from({ length: matcher.groupCount() + 1 }, (_, group) => matcher.group(group) ?? undefined);
  }

  /** Every match, from left to right. As in Go, an empty one right after another does not count. */
  findAll(text: string): Spans[] {
    if (text.length <= this.#longestQuick) return allMatches(text, this.#nativeFinder(text));
    if (this.#startsNatively(text)) return this.#finished(text, allMatches(text, this.#nativeFinder(text)));
    return allMatches(text, this.#re2Finder(text));
  }

  replaceAll(text: string, replacement: (groups: Groups) => string): string {
    let result = "";
    let copied = 0;
    for (const spans of this.findAll(text)) {
      result += text.slice(copied, spans[0]![0]) + replacement(spans.map((span) => span && text.slice(...span)));
      copied = spans[0]![1];
    }
    return result + text.slice(copied);
  }

  #startsNatively(text: string): boolean {
    return text.length <= this.#longestNative && this.#choice.start();
  }

  #finished<Result>(text: string, result: Result): Result {
    this.#choice.finish(text.length);
    return result;
  }

  #nativeFinder(text: string): Finder {
    this.#nativeWithSpans ??= new RegExp(this.#native!, "dgu");
    const native = this.#nativeWithSpans;
    return (from) => {
      native.lastIndex = from;
      return native.exec(text)?.indices;
    };
  }

  #re2Finder(text: string): Finder {
    const matcher = this.#re2.matcher(text);
    return (from) =>
      matcher.find(from)
        ? Array.from({ length: matcher.groupCount() + 1 }, (_, group) =>
            matcher.start(group) < 0 ? undefined : ([matcher.start(group), matcher.end(group)] as const),
          )
        : undefined;
  }

  /** Fills `$1`, `${1}`, `$name` and `$$` in a template, as Go does. An unknown group expands to the empty string. */
  expand(template: string, groups: Groups): string {
    if (!template.includes("$")) return template;
    return template.replace(/\$(?:\$|\{(\w+)\}|(\w+))/g, (_, braced?: string, bare?: string) => {
      const name = braced ?? bare;
      if (name === undefined) return "$";
      if (/^(?:0|[1-9]\d*)$/.test(name)) return groups[Number(name)] ?? "";
      const matched = this.namedGroups.find(([other, group]) => other === name && groups[group] !== undefined);
      return matched ? groups[matched[1]]! : "";
    });
  }
}

/** Returns the first match at or after `from`. */
type Finder = (from: number) => Spans | undefined;

function allMatches(text: string, find: Finder): Spans[] {
  const found: Spans[] = [];
  let from = 0;
  while (from <= text.length) {
    const spans = find(from);
    if (!spans) break;
    const [start, end] = spans[0]!;
    if (end > start || found.at(-1)?.[0]![1] !== start) found.push(spans);
    from = end > start ? end : end + ((text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1);
  }
  return found;
}

/** A quotation, an escape or a class, in which a parenthesis is text, or else the start of a group that captures. */
const GROUP_STARTS = /\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*\]?|\((?:\?P?<(\w+)>|(?!\?))/gs;

/** Neither engine accepts a duplicate group name, so duplicates are renamed. */
function readGroupNames(source: string): { namedGroups: [string, number][]; withUniqueNames: string } {
  const namedGroups: [string, number][] = [];
  const seen = new Set<string>();
  let group = 0;
  const withUniqueNames = source.replace(GROUP_STARTS, (token, name: string | undefined) => {
    if (token.startsWith("(")) group++;
    if (name === undefined) return token;
    namedGroups.push([name, group]);
    if (seen.has(name)) return `(?P<${name}__repeated_${group}>`;
    seen.add(name);
    return token;
  });
  return { namedGroups, withUniqueNames };
}
