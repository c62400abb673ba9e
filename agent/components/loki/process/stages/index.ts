import { UserError } from "../../../../../lib/base/errors.js";
import { parseLogSelector } from "../../../../../lib/labels/selector.js";
import { defaultIfEmpty, optional, required, variants, type Body, type Field } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { perStream } from "../../../../kit/sources/per-stream.js";
import type { Line } from "../line.js";
import { normalize } from "../normalize/index.js";
import { dropping, stage, type Stage } from "../stage.js";
import { cri, docker } from "./containers.js";
import { drop, limit, sampling } from "./filters.js";
import { geoip } from "./geoip.js";
import { label_limit, severity_sampling } from "./guards.js";
import { json } from "./json.js";
import * as labelStages from "./labels.js";
import { metrics } from "./metrics.js";
import { multiline } from "./multiline.js";
import { logfmt, pattern, regex } from "./parsers.js";
import { decolorize, luhn, output, pack, replace, template } from "./rewriters.js";
import { split_json } from "./split-json.js";
import { timestamp } from "./timestamp.js";
import { truncate } from "./truncate.js";
import { eventlogmessage, windowsevent } from "./windows-events.js";

export const stageBlocks: Field<readonly Stage[]> = variants(() => stages, "A stage. Stages apply in order.");

const match = stage(
  "Runs nested stages on the entries that a selector matches, or drops those entries.",
  {
    selector: required(t.refine(t.string, "string", "", parseLogSelector), "LogQL stream selector and line filters."),
    action: defaultIfEmpty(t.oneOf("keep", "drop"), "keep", "`keep` runs the nested stages."),
    drop_counter_reason: defaultIfEmpty(t.string, "match_stage", "Reason under which drops are counted."),
    pipeline_name: optional(t.string, "A descriptive name. It has no effect."),
    stage: stageBlocks,
  },
  ({ selector, action, drop_counter_reason, stage: nested }) => {
    const matchesLabels = perStream(({ values }) => selector.matchesLabels(values));
    const matches = ({ entry }: Line): boolean =>
      matchesLabels(entry.labels) && (selector.matchesLine?.(entry.line) ?? true);
    if (action === "drop" && nested.length > 0) throw new UserError('with action "drop" there can be no nested stages');
    if (action === "drop") return dropping(drop_counter_reason, matches);
    if (nested.length === 0) throw new UserError('action "keep" needs at least one nested stage');
    return (next, host) => {
      const inner = host.chain(nested, next);
      return (line) => {
        if (!matches(line)) return next(line);
        line.extractLabels();
        inner(line);
      };
    };
  },
);

const unnamed: Record<string, Body<Stage>> = {
  cri,
  decolorize,
  docker,
  drop,
  eventlogmessage,
  geoip,
  json,
  label_limit,
  limit,
  logfmt,
  luhn,
  match,
  metrics,
  multiline,
  normalize,
  output,
  pack,
  pattern,
  regex,
  replace,
  sampling,
  severity_sampling,
  split_json,
  template,
  timestamp,
  truncate,
  windowsevent,
  ...labelStages,
};

/** The stages in alphabetical order, each with its name added for `--inspect`. */
const stages = Object.fromEntries(
  Object.keys(unnamed)
    .sort()
    .map((name): [string, Body<Stage>] => [
      name,
      { ...unnamed[name]!, build: (decoded) => ({ ...unnamed[name]!.build(decoded), name }) },
    ]),
);
