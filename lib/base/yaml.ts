import { isScalar, LineCounter, stringify, type Document, type Tags, type YAMLError } from "yaml";
import { messageOf, UserError } from "./errors.js";
import { readTextFile } from "./text.js";
import { parseDocuments } from "./yaml-documents.js";

/** The library takes `.` and `e5` for numbers. */
function withDigit(tag: Tags[number]): Tags[number] {
  if (typeof tag === "string" || tag.collection || !tag.tag.endsWith(":float") || !tag.test) return tag;
  return { ...tag, test: new RegExp(`^(?=[-+]?(?:\\.?\\d|\\.[iInN]))${tag.test.source.slice(1)}`) };
}

/** YAML 1.1 as Juju and Prometheus read it: `yes` is a boolean, but dates and `1:30` stay text. */
export const yamlOptions = {
  version: "1.1",
  prettyErrors: false,
  customTags: (tags: Tags): Tags =>
    tags
      .filter((tag) => typeof tag === "string" || !(tag.tag.endsWith(":timestamp") || tag.format === "TIME"))
      .map(withDigit),
} as const;

/** Characters that come with text pasted from a web page. The parser reports a misleading error for each. */
const pastedFaults: [RegExp, string][] = [
  [/^```/m, "remove the Markdown fence around the YAML"],
  [/\u00a0(?<=^ *(?:-|(?:- +)?[^\s:#]+:)?\u00a0)/m, "this is a no-break space; type a plain one"],
];

export function findPastedFault(text: string): { offset: number; cause: string } | undefined {
  return pastedFaults
    .map(([pattern, cause]) => ({ offset: text.search(pattern), cause }))
    .find(({ offset }) => offset >= 0);
}

/** Where in `text` a parser's error lies, and its cause. */
export function explainYamlError(text: string, { message, pos }: YAMLError): { offset: number; cause: string } {
  const start = text.lastIndexOf("\n", pos[0]) + 1;
  const lines = text.slice(start, `${text}\n`.indexOf("\n", pos[1]));
  const pasted = findPastedFault(lines);
  return pasted ? { ...pasted, offset: start + pasted.offset } : { offset: pos[0], cause: message };
}

/** A `---` at the end of a file starts an empty document. */
export function hasContent({ contents, errors }: Document.Parsed): boolean {
  return errors.length > 0 || !(contents === null || (isScalar(contents) && contents.source === ""));
}

export function parseYaml(
  text: string,
  name: string,
  options: { schema?: "failsafe"; version?: "1.2"; merge?: boolean } = {},
): unknown {
  const lineCounter = new LineCounter();
  const [document, ...later] = parseDocuments(text, { ...yamlOptions, ...options, lineCounter });
  const fail = ({ offset, cause }: { offset: number; cause: string }): never => {
    const { line, col } = lineCounter.linePos(offset);
    throw new UserError(`${name}:${line}:${col}: ${cause}`);
  };
  if (document?.errors[0]) fail(explainYamlError(text, document.errors[0]));
  const second = later.find(hasContent);
  if (second) fail({ offset: second.range[0], cause: "expected one YAML document, found several" });
  try {
    return document?.toJS({ maxAliasCount: 10_000 }) ?? null;
  } catch (error) {
    throw new UserError(`${name}: ${messageOf(error)}`);
  }
}

export function readYamlFile(path: string): unknown {
  return parseYaml(readTextFile(path), path);
}

/** Quotes whatever a YAML 1.1 reader would take for something other than text, such as `24.04` and `on`. */
export function toYaml(value: unknown): string {
  return stringify(value, { version: "1.1", lineWidth: 0, aliasDuplicateObjects: false });
}
