// Reads the YAML of rule files and test files, and remembers where each value stands.
import { isMap, isNode, isScalar, isSeq, LineCounter, visit, type Document } from "yaml";
import { messageOf } from "../lib/base/errors.js";
import { readTextFile } from "../lib/base/text.js";
import { explainYamlError, yamlOptions } from "../lib/base/yaml.js";
import { parseDocuments } from "../lib/base/yaml-documents.js";
import type { Path } from "./fields.js";
import type { Finding } from "./types.js";

export interface LocatedDocument {
  /** Undefined if the document cannot be read. An empty one is `{}`. */
  content?: unknown;
  findings: Finding[];
  locate: (path: Path) => Pick<Finding, "file" | "line">;
}

/** Never throws: a file that cannot be read gives one document with a finding and no content. */
export function readDocuments(file: string): LocatedDocument[] {
  const lineCounter = new LineCounter();
  const read = (document: Document.Parsed, text: string): LocatedDocument => {
    const locate: LocatedDocument["locate"] = (path) => ({
      file,
      line: lineCounter.linePos(offsetOf(document, path)).line,
    });
    const findings = document.errors.map((error) => {
      const { offset, cause } = explainYamlError(text, error);
      // The Python libraries use the last value of a repeated key, so it is reported but no rule is dropped.
      const remedy = error.code === "DUPLICATE_KEY" ? { remedy: "the last value is used" } : {};
      return { file, line: lineCounter.linePos(offset).line, cause, ...remedy };
    });
    const fatal = findings.find(({ remedy }) => !remedy);
    if (fatal) return { findings: [fatal], locate };
    keepSpelling(document);
    return { content: document.toJS({ maxAliasCount: 10_000 }) ?? {}, findings, locate };
  };

  try {
    const text = readTextFile(file);
    return parseDocuments(text, { ...yamlOptions, lineCounter }).map((document) => read(document, text));
  } catch (error) {
    const cause = messageOf(error);
    return [{ findings: [cause.includes(file) ? { cause } : { file, cause }], locate: () => ({ file }) }];
  }
}

/**
 * Keeps numbers and one-letter booleans as written: the label value `1.10` is not `1.1`, and `n` is a name. Words such
 * as `yes` still become `true`, as in Python.
 */
function keepSpelling(document: Document.Parsed): void {
  visit(document, {
    Scalar(role, node) {
      const isShortBoolean = typeof node.value === "boolean" && (role === "key" || node.source?.length === 1);
      if (typeof node.value === "number" || isShortBoolean) node.value = node.source;
    },
  });
}

/** Returns the source offset of a path. For a merged key, which has none, it returns that of the nearest parent. */
function offsetOf(document: Document.Parsed, path: Path): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range[0] ?? 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const place = pair?.key ?? node;
    if (isNode(place)) offset = place.range?.[0] ?? offset;
  }
  return offset;
}
