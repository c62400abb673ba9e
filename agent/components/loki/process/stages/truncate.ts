import { firstBytes } from "../../../../../lib/logs/cutting.js";
import { blocks, body, objecting, withDefault, required, type ArgumentsOf } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import type { Line } from "../line.js";
import { stage } from "../stage.js";

const truncation = objecting(
  body({
    limit: required(
      t.size,
      "Maximum size in bytes, the suffix included. A text is cut if the suffix would not fit after it.",
    ),
    suffix: withDefault(t.string, "", "Text that ends what has been cut."),
    source_type: withDefault(t.oneOf("line", "label", "structured_metadata", "extracted"), "line", "What to cut."),
    sources: withDefault(t.list(t.string), [], "Names to cut. None means all of that kind."),
  }),
  ({ limit, suffix, source_type, sources }) => {
    if (limit <= 0) return "limit must be above 0";
    if (limit <= Buffer.byteLength(suffix)) return "suffix must be shorter than limit";
    return source_type === "line" && sources.length > 0 ? 'sources cannot be set with source_type "line"' : undefined;
  },
);

/**
 * Returns a function that truncates the rule's fields in a line, and calls `onCut` for each field that it truncates.
 */
function compileRule(rule: ArgumentsOf<typeof truncation>): (line: Line, onCut: (kind: string) => void) => void {
  const { suffix, source_type, sources } = rule;
  const room = Math.max(rule.limit - Buffer.byteLength(suffix), 0);
  const cut = (text: string): string => firstBytes(text, room) + suffix;
  const isTooLong = (value: unknown): value is string => typeof value === "string" && Buffer.byteLength(value) > room;

  return (line, onCut) => {
    const { entry } = line;
    if (source_type === "line") {
      if (entry.byteLength <= room) return;
      entry.line = cut(entry.line);
      return onCut(source_type);
    }
    const isExtracted = source_type === "extracted";
    const values = source_type === "label" ? entry.labels.values : (entry.metadata ?? {});
    const allNames = (): string[] => (isExtracted ? line.names() : Object.keys(values));
    for (const name of sources.length > 0 ? sources : allNames()) {
      const value = isExtracted ? line.get(name) : values[name];
      if (!isTooLong(value)) continue;
      if (isExtracted) line.set(name, cut(value));
      else if (source_type === "label") entry.labels = entry.labels.with(name, cut(value));
      else entry.metadata = { ...entry.metadata, [name]: cut(value) };
      onCut(source_type);
    }
  };
}

function noteTruncated(line: Line, kind: string): void {
  const earlier = line.get("truncated");
  const kinds = new Set(typeof earlier === "string" ? earlier.split(",") : []).add(kind);
  line.set("truncated", [...kinds].sort().join(","));
}

const truncateStage = stage(
  "Cuts lines or values that are too long. The extracted value `truncated` lists the kinds that were cut.",
  { rule: blocks(truncation, "A limit.") },
  ({ rule }) => {
    const rules = rule.map(compileRule);
    return (next, host) => {
      const count = host.counter("loki_process_truncated_fields_total", "Lines and values that were cut.", "field");
      return (line) => {
        for (const apply of rules) {
          apply(line, (kind) => {
            count(kind);
            noteTruncated(line, kind);
          });
        }
        next(line);
      };
    };
  },
);

export const truncate = objecting(truncateStage, ({ rule }) =>
  rule.length === 0 ? 'needs the block "rule"' : undefined,
);
