// Loki replaces a simple pattern with a search for text, which does not always mean the same. Where the outcome is
// plain it is reproduced. Where it depends on how Go rewrites the pattern, a text that could tell is refused.
import { Pattern } from "../../../lib/labels/pattern.js";
import { Unsupported } from "./errors.js";

type Test = (text: string) => boolean;

const TEXT = String.raw`(?:[^\\.+*?()|[\]{}^$]|\\[^\w])+`;
const FLAG = String.raw`(?:\(\?i\))?`;
const PADDED_TEXT = new RegExp(String.raw`^(?:\.\*)?${TEXT}(?:\.\*)?$`);
const TEXT_GAP_CHOICE = new RegExp(String.raw`^(${FLAG}${TEXT})\.\*(\((?:\?:)?${TEXT}(?:\|${TEXT})+\))$`);

function agreeing(first: Pattern, second: Pattern, doubt: string): Test {
  return (text) => {
    const matches = first.test(text);
    if (matches !== second.test(text)) throw new Unsupported(`${doubt}, which matters for ${JSON.stringify(text)}`);
    return matches;
  };
}

/** For `|~`. */
export function lineRegex(source: string): Test {
  const pattern = new Pattern(source);
  const [, text, choice] = TEXT_GAP_CHOICE.exec(source) ?? [];
  if (!choice) return (line) => pattern.test(line);
  const doubt = `Loki can overlook the .* in ${JSON.stringify(source)} (put (?s) before the pattern)`;
  return agreeing(pattern, new Pattern(text + choice), doubt);
}

/** For `=~` in a label filter, which should match the whole value. */
export function labelRegex(source: string): Test {
  if (source === "" || source === ".*") return () => true;
  if (source === ".+") return (value) => value !== "";
  const whole = new Pattern(`^(?:${source})$`);
  const [flag = ""] = /^\(\?i\)/.exec(source) ?? [];
  const body = source.slice(flag.length).replace(/^\((?:\?:)?([^()]*)\)$/, "$1");
  const choices = body.split(/(?<!\\)\|/);

  const shareStart = choices.some(
    (choice, at) => at > 0 && choice[0]?.toLowerCase() === choices[at - 1]![0]?.toLowerCase(),
  );
  if (!shareStart && choices.every((choice) => PADDED_TEXT.test(choice))) {
    // `err.*` is taken to mean "contains err".
    const parts = choices.map((choice) => (/^\.\*|(?<!\\)\.\*$/.test(choice) ? choice : `^${choice}$`));
    const pattern = new Pattern(flag + parts.join("|"));
    return (value) => pattern.test(value);
  }
  const isSimple = !/[\\.+*?[\]{}^$]/.test(body.replace(/\\\W|\.\*|\(\?:/g, ""));
  const hasInnerGap = /[^|(]\.\*[^|)(]/.test(body);
  if (!isSimple || hasInnerGap) return (value) => whole.test(value);
  return agreeing(
    whole,
    new Pattern(source),
    `Loki can match ${JSON.stringify(source)} inside a value (put ^ before it)`,
  );
}
