// What Prometheus rejects in a job whose keys all have the right types. One such job makes it reject its whole config.
import { isRecord } from "../../lib/base/json.js";
import type { RelabelConfig, ScrapeJob } from "./job-schema.js";

/** For each block, the ways to give each of its settings. At most one way may be used. */
const blockKeys: Record<string, string[][]> = {
  basic_auth: [ways("username"), ways("password")],
  authorization: [["type"], ways("credentials")],
  tls_config: [
    ways("ca"),
    ways("cert"),
    ways("key"),
    ["server_name"],
    ["insecure_skip_verify"],
    ["min_version"],
    ["max_version"],
  ],
};

function ways(key: string): string[] {
  return [key, `${key}_file`, `${key}_ref`];
}

function clash(settings: Record<string, unknown>, keys: readonly string[]): string | undefined {
  const given = keys.filter((key) => settings[key]);
  return given.length > 1 ? `set only one of ${given.join(" and ")}` : undefined;
}

export function clientProblem(job: ScrapeJob): string | undefined {
  for (const [name, settings] of Object.entries(blockKeys)) {
    const block = (job as Record<string, unknown>)[name];
    if (!isRecord(block)) continue;
    const unknown = Object.keys(block).find((key) => !settings.flat().includes(key));
    if (unknown !== undefined) return `${name} has no key ${JSON.stringify(unknown)}`;
    const problem = settings.map((keys) => clash(block, keys)).find(Boolean);
    if (problem) return `${name}: ${problem}`;
  }
  if (job.authorization?.type?.trim().toLowerCase() === "basic")
    return "authorization: for the type Basic, use basic_auth";
  return clash(job, ["basic_auth", "authorization", "bearer_token", "bearer_token_file"]) ?? tlsProblem(job.tls_config);
}

function tlsProblem(tls: ScrapeJob["tls_config"] = {}): string | undefined {
  const has = (key: string): boolean => ways(key).some((way) => tls[way]);
  if (has("cert") !== has("key")) return "tls_config has only one of a certificate and its key";
  if (typeof tls.insecure_skip_verify === "string") return "tls_config.insecure_skip_verify: expected true or false";
  const odd = ["min_version", "max_version"].find((key) => key in tls && !/^TLS1[0-3]$/.test(`${tls[key]}`));
  return odd && `tls_config.${odd}: expected TLS10, TLS11, TLS12 or TLS13`;
}

const keysRefusedBy: Record<string, (keyof RelabelConfig)[]> = {
  labeldrop: ["source_labels", "target_label", "modulus", "separator", "replacement"],
  labelkeep: ["source_labels", "target_label", "modulus", "separator", "replacement"],
  keepequal: ["regex", "modulus", "separator", "replacement"],
  dropequal: ["regex", "modulus", "separator", "replacement"],
  lowercase: ["replacement"],
  uppercase: ["replacement"],
};
/** These values count as absent. */
const defaults: RelabelConfig = { target_label: "", modulus: 0, separator: ";", replacement: "$1" };

/** Returns the reason why Prometheus would reject a relabel rule that compiles, or undefined. */
export function relabelProblem(rule: RelabelConfig): string | undefined {
  const action = rule.action?.toLowerCase() ?? "replace";
  if (action === "labelmap" && rule.replacement === "") return "relabel action labelmap needs a replacement";
  if (rule.source_labels?.includes("")) return "source_labels holds an empty name";
  const key = keysRefusedBy[action]?.find((each) => rule[each] !== undefined && rule[each] !== defaults[each]);
  return key && `relabel action ${action} takes no ${key}`;
}
