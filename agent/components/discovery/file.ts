import { messageOf, UserError } from "../../../lib/base/errors.js";
import { isRecord } from "../../../lib/base/json.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { compareText } from "../../../lib/base/text.js";
import { readUserText } from "../../../lib/base/user-files.js";
import { unlessAborted } from "../../../lib/base/wait.js";
import { defineComponent } from "../../runtime/component.js";
import { body, required, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { watchPaths } from "../../kit/files/watch-files.js";
import { GlobScan } from "../../kit/files/glob.js";

const targetFile = t.refine(t.string, "string", "a path that ends in .json, .yml or .yaml", (path) =>
  /\.(json|ya?ml)$/i.test(path) ? path : undefined,
);

export default defineComponent({
  name: "discovery.file",
  summary: "Reads targets from JSON and YAML files in Prometheus' file discovery format.",
  example: `
    discovery.file "default" {
      files = ["/etc/charmwire/targets/*.json"]
    }

    prometheus.scrape "default" {
      targets = discovery.file.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: body({
    files: required(t.list(targetFile), "Paths or glob patterns."),
    refresh_interval: withDefault(t.interval, "5m", "Longest time between reads. A change is also seen at once."),
  }),
  exports: { targets: { type: t.targets, doc: "The targets, each with its file in `__meta_filepath`." } },
  create(context) {
    let targetsByFile = new Map<string, Labels[]>();
    return {
      apply({ files, refresh_interval }, lifetime) {
        const refresh = async (): Promise<void> => {
          const scan = new GlobScan(lifetime.signal);
          const found: string[][] = [];
          for (const __path__ of files) found.push(await unlessAborted(scan.filesOf({ __path__ }), lifetime.signal));
          const current = new Map<string, Labels[]>();
          const problems: string[] = [];
          for (const path of found.flat().sort(compareText)) {
            try {
              current.set(path, await readTargets(path, lifetime.signal));
            } catch (error) {
              // Keep the previous targets of a file that is half written or invalid.
              current.set(path, targetsByFile.get(path) ?? []);
              problems.push(messageOf(error));
            }
          }
          targetsByFile = current;
          context.publish({ targets: [...current.values()].flat() });
          if (problems.length > 0) throw new Error(problems.join("; "));
        };
        return lifetime.every(refresh_interval, refresh, watchPaths(files, lifetime));
      },
    };
  },
});

/** YAML is read with no types, so its spellings of null arrive as text. */
function unlessNull(value: unknown): unknown {
  return value === "" || value === "~" || value === "null" ? undefined : value;
}

async function parseGroups(path: string, signal: AbortSignal): Promise<unknown> {
  const text = await readUserText(path, signal);
  if (!/\.json$/i.test(path)) {
    // Every scalar is text here, so that `version: 1.10` keeps its spelling.
    const { parseYaml } = await import("../../../lib/base/yaml.js");
    return unlessNull(parseYaml(text, path, { schema: "failsafe", merge: true })) ?? [];
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new UserError(`${path} is not valid JSON: ${messageOf(error).replace(/, (\.\.\.)?".*/s, "")}`);
  }
}

async function readTargets(path: string, signal: AbortSignal): Promise<Labels[]> {
  const groups = await parseGroups(path, signal);
  if (!Array.isArray(groups)) throw new UserError(`${path}: expected a list of groups with targets and labels`);
  return groups.flatMap((group: unknown, index) => {
    const refuse = (cause: string): UserError => new UserError(`${path}: group ${index + 1}: ${cause}`);
    if (!isRecord(group)) throw refuse("expected targets and labels");
    const unknown = Object.keys(group).find((key) => key !== "targets" && key !== "labels");
    if (unknown !== undefined) throw refuse(`unknown key "${unknown}"`);
    const targets = unlessNull(group.targets) ?? [];
    const labels = unlessNull(group.labels) ?? {};
    const isText = (value: unknown): value is string => typeof value === "string";
    if (!Array.isArray(targets) || !targets.every(isText)) throw refuse("targets must be a list of strings");
    if (!isRecord(labels) || !Object.values(labels).every(isText)) throw refuse("labels must map names to strings");
    return targets.map((address) => ({ ...(labels as Labels), __address__: address, __meta_filepath: path }));
  });
}
