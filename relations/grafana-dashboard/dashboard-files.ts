import { createHash } from "node:crypto";
import { join, relative, resolve } from "node:path";
import { messageOf } from "../../lib/errors.js";
import { isFolder, visibleFiles } from "../../lib/files.js";
import { isRecord, pythonJson } from "../../lib/json.js";
import type { Model } from "../../lib/juju/model.js";
import { readTextFile } from "../../lib/text.js";
import { packDashboard } from "./packing.js";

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
  const names = isFolder(dir) ? visibleFiles(dir, true) : [];
  const dashboards = new Map<string, string>();
  for (const name of names.filter((candidate) => /\.(json|tmpl)$/.test(candidate))) {
    const path = relative(charmDir, join(dir, name));
    let text = "";
    try {
      const content: unknown = JSON.parse((text = readTextFile(join(dir, name))));
      if (!isRecord(content)) throw new Error("a dashboard is a JSON object");
      const isOwn = keepUids && typeof content.uid === "string" && /^[0-9a-f]{40}$/i.test(content.uid);
      const uid = isOwn ? content.uid : shake(256, 20, `${meta.name}-${path}`);
      const tags: unknown[] = Array.isArray(content.tags) ? content.tags : [];
      if (!tags.some((tag) => typeof tag === "string" && tag.startsWith("charm: "))) tags.push(`charm: ${meta.name}`);
      dashboards.set(name, packDashboard(pythonJson({ ...content, uid, tags })));
    } catch (error) {
      const cause = messageOf(error).replace(/\s+/g, " ");
      const position = /(?<=JSON at position )\d+/.exec(cause);
      const line = position ? `:${text.slice(0, Number(position[0])).split("\n").length}` : "";
      report(`not sending the dashboard ${path}${line}: ${cause}`);
    }
  }
  return dashboards;
}
