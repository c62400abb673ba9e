import { LineCounter, parseDocument, stringify, type Tags } from "yaml";
import { messageOf, UserError } from "./errors.js";
import { readTextFile } from "./text.js";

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

export function parseYaml(
  text: string,
  name: string,
  options: { schema?: "failsafe"; version?: "1.2"; merge?: boolean } = {},
): unknown {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { ...yamlOptions, ...options, lineCounter });
  const [error] = document.errors;
  if (error) {
    const { line, col } = lineCounter.linePos(error.pos[0]);
    const cause = error.code === "MULTIPLE_DOCS" ? "expected one YAML document, found several" : error.message;
    throw new UserError(`${name}:${line}:${col}: ${cause}`);
  }
  try {
    return document.toJS();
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
