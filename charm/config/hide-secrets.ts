import { childrenOf, type Expression, type Span, type Statement } from "../../agent/syntax/ast.js";
import { parse } from "../../agent/syntax/parser.js";

/** This matches more than the known secret arguments, because extra_config may contain any component. */
const SECRET_NAME =
  /pass(word|phrase)|secret|token|credential|authorization|header|param|connection_string|data_source|dsn|key_pem|^key$|(api|access|private|account)[_-]?key|^(value|content)$/i;
const HIDDEN = "(secret)";

/** A config's text without its passwords, tokens, keys and comments, or the users and queries of its URLs. */
export function hideSecrets(text: string): string {
  const { body, comments } = parse({ name: "config", text });
  const edits: [Span, string][] = comments.map((span) => [span, ""]);

  const visitValue = (name: string, value: Expression): void => {
    if (SECRET_NAME.test(name) && !name.endsWith("_file")) edits.push([value.span, JSON.stringify(HIDDEN)]);
    else if (value.kind === "object") for (const field of value.fields) visitValue(field.key, field.value);
    else if (value.kind === "literal" && typeof value.value === "string" && value.value.includes("://")) {
      const bare = value.value.replace(/:\/\/[^/]*@/, `://${HIDDEN}@`).replace(/\?.*/s, `?${HIDDEN}`);
      edits.push([value.span, JSON.stringify(bare)]);
    } else for (const child of childrenOf(value)) visitValue("", child);
  };
  const visit = (statement: Statement): void =>
    statement.kind === "block" ? statement.body.forEach(visit) : visitValue(statement.name, statement.value);
  body.forEach(visit);

  let shown = "";
  let done = 0;
  for (const [{ start, end }, replacement] of edits.sort(([a], [b]) => a.start - b.start)) {
    if (start >= done) {
      shown = shown + text.slice(done, start) + replacement;
      done = end;
    }
  }
  return shown + text.slice(done);
}
