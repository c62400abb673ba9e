const logfmtPair = /[\0- ]*([^\0- ="]+)(?:=(?:"((?:[^"\\\n]|\\.)*)"|([^\0- ="]*)(?![^\0- ]))|(?![^\0- ]))/y;

/** Reads pairs of the forms `key=value`, `key="quoted value"` and `key`. It stops at the first invalid pair. */
export function readLogfmt(text: string, visit: (key: string, value: string) => void): void {
  logfmtPair.lastIndex = 0;
  for (let match = logfmtPair.exec(text); match; match = logfmtPair.exec(text)) {
    let value = match[2] ?? match[3] ?? "";
    if (match[2]?.includes("\\")) {
      try {
        value = JSON.parse(`"${value.replaceAll("\t", "\\t")}"`) as string;
      } catch {
        return;
      }
    }
    visit(match[1]!, value);
  }
}
