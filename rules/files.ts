import { join, parse } from "node:path";
import { isMap, isNode, isScalar, isSeq, LineCounter, visit, type Document } from "yaml";
import { messageOf } from "../lib/base/errors.js";
import { isFolder, visibleFiles } from "../lib/base/files.js";
import { isRecord } from "../lib/base/json.js";
import { readTextFile } from "../lib/base/text.js";
import { explainYamlError, yamlOptions } from "../lib/base/yaml.js";
import { parseDocuments } from "../lib/base/yaml-documents.js";
import { checkRules, type CheckedRules, type CheckOptions } from "./check.js";
import type { Path } from "./fields.js";
import type { QueryLanguage } from "./types.js";

/** Returns a directory's rule files in path order, or the path itself if it is not a directory. */
export function ruleFilesAt(path: string, recursive: boolean): string[] {
  if (!isFolder(path)) return [path];
  return visibleFiles(path, recursive)
    .filter((name) => /\.(rules?|ya?ml)$/.test(name))
    .map((name) => join(path, name));
}

export function isSingleRule(content: unknown): boolean {
  return isRecord(content) && ["alert", "record", "expr"].some((key) => key in content);
}

/** Reads and checks every document of a file. One that holds a single rule becomes a group with the file's name. */
export function checkRuleFile(file: string, language: QueryLanguage, prepare?: CheckOptions["prepare"]): CheckedRules {
  const lineCounter = new LineCounter();
  const checkDocument = (document: Document.Parsed, text: string): CheckedRules => {
    const findings = document.errors.map((error) => {
      const { offset, cause } = explainYamlError(text, error);
      // The Python libraries use the last value of a repeated key, so it is reported but no rule is dropped.
      const remedy = error.code === "DUPLICATE_KEY" ? { remedy: "the last value is used" } : {};
      return { file, line: lineCounter.linePos(offset).line, cause, ...remedy };
    });
    const fatal = findings.find(({ remedy }) => !remedy);
    if (fatal) return { groups: [], findings: [fatal] };

    keepSpelling(document);
    const content: unknown = document.toJS({ maxAliasCount: 10_000 }) ?? {};
    const single = isSingleRule(content);
    const locate: CheckOptions["locate"] = (path) => ({
      file,
      line: lineCounter.linePos(offsetOf(document, single ? path.slice(4) : path)).line,
    });
    const wrapped = single ? { groups: [{ name: parse(file).name, rules: [content] }] } : content;
    const checked = checkRules(wrapped, language, { prepare, locate });
    return { groups: checked.groups, findings: [...findings, ...checked.findings] };
  };

  try {
    const text = readTextFile(file);
    const checked = parseDocuments(text, { ...yamlOptions, lineCounter }).map((it) => checkDocument(it, text));
    return { groups: checked.flatMap(({ groups }) => groups), findings: checked.flatMap(({ findings }) => findings) };
  } catch (error) {
    const cause = messageOf(error);
    return { groups: [], findings: [cause.includes(file) ? { cause } : { file, cause }] };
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
