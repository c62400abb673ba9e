const substitution = /\$\$|\\[\\/]|\$\{(\w+)(?:(:?[-=])((?:[^{}]|\{[^{}]*\})*))?\}/g;

/** Fills `${NAME}` and `${NAME:-default}`. As in Promtail, `$$` and `\\` each stand for one character. */
export function expandEnvironment(text: string, env = process.env): string {
  return text.replace(substitution, (found, name?: string, _operator?: string, fallback: string = "") =>
    name === undefined ? found[1]! : env[name] || expandEnvironment(fallback, env),
  );
}
