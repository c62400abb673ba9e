import { join, parse } from "node:path";
import { isFolder, visibleFiles } from "../lib/base/files.js";
import { isRecord } from "../lib/base/json.js";
import { checkRules, type CheckedRules, type CheckOptions } from "./check.js";
import { readDocuments, type LocatedDocument } from "./documents.js";
import { rulesOfResource } from "./resource.js";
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

export function isTestFile(content: unknown): boolean {
  return isRecord(content) && "tests" in content && !("groups" in content);
}

function isResource(content: unknown): content is Record<string, unknown> {
  return isRecord(content) && "apiVersion" in content && "kind" in content;
}

export interface FileCheckOptions extends Omit<CheckOptions, "locate"> {
  /** A file that was found in a folder may hold tests, or other Kubernetes resources. It is then passed over. */
  isInFolder?: boolean;
}

/** Reads and checks every document of a file. One that holds a single rule becomes a group with the file's name. */
export function checkRuleFile(file: string, language: QueryLanguage, options: FileCheckOptions = {}): CheckedRules {
  const documents = readDocuments(file);
  const sources = documents.flatMap((document) => ruleDocumentsIn(document, parse(file).name));
  if (sources.length === 0 && documents.length > 0 && !options.isInFolder) {
    const cause = isTestFile(documents[0]!.content)
      ? "this file holds tests; run it with charmwire rules test"
      : "this file holds no PrometheusRule";
    return { groups: [], findings: [{ file, cause }] };
  }
  const checked = sources.map(({ content, findings, locate }) => {
    const own = content === undefined ? undefined : checkRules(content, language, { ...options, locate });
    return { groups: own?.groups ?? [], findings: [...findings, ...(own?.findings ?? [])] };
  });
  return { groups: checked.flatMap(({ groups }) => groups), findings: checked.flatMap(({ findings }) => findings) };
}

/** Returns the parts of a document that hold rules, each in the form of a rule file. */
function ruleDocumentsIn(document: LocatedDocument, fileName: string): LocatedDocument[] {
  const { content, findings, locate } = document;
  if (isTestFile(content)) return [];
  if (isSingleRule(content)) {
    const groups = [{ name: fileName, rules: [content] }];
    return [{ content: { groups }, findings, locate: (path) => locate(path.slice(4)) }];
  }
  if (!isResource(content)) return [document];
  if (content.kind === "PrometheusRule") {
    return [{ content: rulesOfResource(content), findings, locate: (path) => locate(["spec", ...path]) }];
  }
  // `kubectl get -o yaml` wraps several resources in a list.
  const items: unknown[] = Array.isArray(content.items) ? content.items : [];
  return items.flatMap((item, at) =>
    ruleDocumentsIn({ content: item, findings: [], locate: (path) => locate(["items", at, ...path]) }, fileName),
  );
}
