import { createHash } from "node:crypto";
import { join, relative, resolve } from "node:path";
import { messageOf } from "../../lib/base/errors.js";
import { isFolder, visibleFiles } from "../../lib/base/files.js";
import { isRecord, pythonJson } from "../../lib/base/json.js";
import type { Model } from "../../lib/juju/model.js";
import { readTextFile } from "../../lib/base/text.js";
import { packText } from "../base/xz.js";

export function shake(bits: 128 | 256, bytes: number, text: string): string {
  return createHash(`shake${bits}`, { outputLength: bytes }).update(text).digest("hex");
}

/** The dashboards under a folder of the charm, by path within it: tagged, given a uid of their own, and packed. */
export function readDashboards(
  { charmDir, meta }: Model,
  folder: string,
  { keepUids, report }: { keepUids: boolean; report: (problem: string) => void },
): Map<string, string> {
  const dir = resolve(charmDir, folder);
  const dashboards = new Map<string, string>();
  for (const name of dashboardNames(dir)) {
    const path = relative(charmDir, join(dir, name));
    try {
      const content = readDashboard(join(dir, name), path);
      const isOwn = keepUids && typeof content.uid === "string" && /^[0-9a-f]{40}$/i.test(content.uid);
      const uid = isOwn ? content.uid : shake(256, 20, `${meta.name}-${path}`);
      const tags: unknown[] = Array.isArray(content.tags) ? content.tags : [];
      if (!tags.some((tag) => typeof tag === "string" && tag.startsWith("charm: "))) tags.push(`charm: ${meta.name}`);
      dashboards.set(name, packText(pythonJson({ ...content, uid, tags })));
    } catch (error) {
      report(`not sending the dashboard ${messageOf(error)}`);
    }
  }
  return dashboards;
}

/** Returns an error message for each dashboard under a directory that cannot be read. */
export function dashboardProblems(dir: string): string[] {
  return dashboardNames(dir).flatMap((name) => {
    try {
      readDashboard(join(dir, name));
      return [];
    } catch (error) {
      return [messageOf(error)];
    }
  });
}

function dashboardNames(dir: string): string[] {
  return (isFolder(dir) ? visibleFiles(dir, true) : []).filter((name) => /\.(json|tmpl)$/.test(name));
}

/** Throws an error that starts with `shownAs` and the line. */
function readDashboard(file: string, shownAs = file): Record<string, unknown> {
  let text: string | undefined;
  let content: unknown;
  try {
    text = readTextFile(file);
    content = JSON.parse(text);
  } catch (error) {
    const place = text === undefined ? shownAs : `${shownAs}:${lineOfProblem(text)}`;
    throw new Error(`${place}: ${messageOf(error).replace(/\s+/g, " ")}`, { cause: error });
  }
  if (!isRecord(content)) throw new Error(`${shownAs}: a dashboard is a JSON object`);
  return content;
}

/** Many of JSON.parse's errors have no position, so this searches for the shortest prefix of lines that is invalid. */
function lineOfProblem(text: string): number {
  const lines = text.trimEnd().split("\n");
  let low = 1;
  let high = lines.length;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (couldStartJson(`${lines.slice(0, middle).join("\n")}\n`)) low = middle + 1;
    else high = middle;
  }
  return low;
}

function couldStartJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch (error) {
    const message = messageOf(error);
    return message.startsWith("Unexpected end") || Number(/at position (\d+)/.exec(message)?.[1]) >= text.length;
  }
}
