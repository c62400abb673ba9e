import { RE2JS } from "re2js";
import { messageOf, UserError } from "../errors.js";

/** The whole match, then each group. A group that took no part is undefined. */
export type Groups = readonly (string | undefined)[];

/** A user's regular expression: RE2's syntax, and matching in linear time. */
export class Pattern {
  /** Named group to its number. */
  readonly names: Readonly<Record<string, number>>;
  readonly #compiled: RE2JS;

  /** With `whole`, the pattern must match all of the text and `.` matches a newline, as in Prometheus. */
  constructor(
    readonly source: string,
    private readonly options: { whole?: boolean } = {},
  ) {
    try {
      this.#compiled = RE2JS.compile(source, options.whole ? RE2JS.DOTALL : 0);
    } catch (error) {
      const cause = messageOf(error).replace(/^error parsing regexp: /, "");
      throw new UserError(`${JSON.stringify(source)} is not a valid RE2 pattern: ${cause}`);
    }
    this.names = this.#compiled.namedGroups();
  }

  test(text: string): boolean {
    return this.options.whole ? this.#compiled.testExact(text) : this.#compiled.test(text);
  }

  match(text: string): Groups | undefined {
    const matcher = this.#compiled.matcher(text);
    if (!(this.options.whole ? matcher.matches() : matcher.find())) return undefined;
    return Array.from({ length: matcher.groupCount() + 1 }, (_, group) => matcher.group(group) ?? undefined);
  }

  /** Fills `$1`, `${1}`, `$name` and `$$` in a template, as Go does. An unknown group gives nothing. */
  expand(template: string, groups: Groups): string {
    if (!template.includes("$")) return template;
    return template.replace(/\$(?:\$|\{(\w+)\}|(\w+))/g, (_, braced?: string, bare?: string) => {
      const name = braced ?? bare;
      if (name === undefined) return "$";
      return groups[/^\d+$/.test(name) ? Number(name) : (this.names[name] ?? -1)] ?? "";
    });
  }
}
