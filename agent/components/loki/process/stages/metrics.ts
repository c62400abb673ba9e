import { parseDuration } from "../../../../../lib/base/duration.js";
import { UserError } from "../../../../../lib/base/errors.js";
import {
  body,
  defaultIfEmpty,
  defaultIfZero,
  objecting,
  optional,
  required,
  variants,
  withDefault,
  type Body,
  type Decoded,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import type { Line } from "../line.js";
import { LineMetric, type MetricShape, type Series } from "../line-metric.js";
import { changing, stage } from "../stage.js";

const common = {
  name: required(t.string, "Name, after the prefix."),
  prefix: defaultIfEmpty(t.string, "loki_process_custom_", "Start of the name."),
  description: withDefault(t.string, "", "Help text."),
  source: optional(t.string, "Extracted value to use. The default is the metric's name."),
  value: optional(t.string, "Use only entries whose source has this value."),
  max_idle_duration: defaultIfZero(t.interval, "5m", "Time without a change after which a series is forgotten."),
};

interface Measure extends MetricShape {
  /** Returns the amount to record for a line, or NaN to skip the line. */
  amount(line: Line): number;
  record(series: Series, amount: number): void;
}

function numberIn(line: Line, source: string): number {
  const value = line.get(source) ?? NaN;
  if (typeof value !== "string") return Number(value);
  if (/^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i.test(value)) return Number(value);
  if (/^[-+]?inf(?:inity)?$/i.test(value)) return value.startsWith("-") ? -Infinity : Infinity;
  return (parseDuration(value) ?? NaN) / 1000;
}

/** If `step` is given, it is the amount for every line that has the source. */
function measure(args: Decoded<typeof common>, type: MetricShape["type"], step?: number): Measure {
  const name = args.prefix + args.name;
  const source = args.source || args.name;
  if (!/^[a-zA-Z_:][\w:]*$/.test(name)) throw new UserError(`${JSON.stringify(name)} is not a valid metric name`);
  return {
    name,
    type,
    help: args.description,
    idleMillis: args.max_idle_duration,
    bounds: [],
    amount(line) {
      if (line.get(source) === undefined || (args.value && line.text(source) !== args.value)) return NaN;
      return step ?? numberIn(line, source);
    },
    record(series, amount) {
      series.value += amount;
    },
  };
}

const counter = body(
  {
    ...common,
    action: required(t.oneOf("inc", "add"), "`inc` adds 1, and `add` the source's value."),
    match_all: withDefault(t.bool, false, "Count every entry."),
    count_entry_bytes: withDefault(t.bool, false, "Add the size of each line. Needs `match_all` and `add`."),
  },
  ({ action, match_all, count_entry_bytes, ...args }): Measure => {
    if (match_all && args.value) throw new UserError("set only one of match_all and value");
    if (count_entry_bytes && !(match_all && action === "add")) {
      throw new UserError('count_entry_bytes needs match_all = true and action = "add"');
    }
    const base = measure(args, "counter", action === "inc" ? 1 : undefined);
    const always = ({ entry }: Line): number => {
      if (count_entry_bytes) return entry.byteLength;
      return action === "inc" ? 1 : NaN;
    };
    return {
      ...base,
      ...(match_all && { amount: always }),
      record(series, amount) {
        series.value += Math.max(amount, 0);
      },
    };
  },
);

const gauge = body(
  { ...common, action: required(t.oneOf("set", "inc", "dec", "add", "sub"), "What an entry does to the gauge.") },
  ({ action, ...args }): Measure => ({
    ...measure(args, "gauge", action === "inc" || action === "dec" ? 1 : undefined),
    record(series, amount) {
      if (action === "set") series.value = amount;
      else if (action === "dec" || action === "sub") series.value -= amount;
      else series.value += amount;
    },
  }),
);

const DEFAULT_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

const histogram = body(
  {
    ...common,
    buckets: required(t.list(t.number), "Upper bounds of the buckets. None means Prometheus' default ones."),
  },
  ({ buckets, ...args }): Measure => {
    const bounds = [...new Set([...(buckets.length > 0 ? buckets : DEFAULT_BUCKETS), Infinity])].sort((a, b) => a - b);
    return {
      ...measure(args, "histogram"),
      bounds,
      record(series, amount) {
        series.value += amount;
        for (let at = bounds.length - 1; at >= 0 && amount <= bounds[at]!; at--) series.buckets[at]!++;
      },
    };
  },
);

function idlesTooSoon({ max_idle_duration }: { max_idle_duration: number }): string | undefined {
  return max_idle_duration < 1000 ? "max_idle_duration must be 1s or more" : undefined;
}

const kinds: Record<string, Body<Measure>> = {
  counter: { ...objecting(counter, idlesTooSoon), doc: "A number that only grows." },
  gauge: { ...objecting(gauge, idlesTooSoon), doc: "A number that goes up and down." },
  histogram: { ...objecting(histogram, idlesTooSoon), doc: "Counts values in buckets." },
};

export const metrics = stage(
  "Makes metrics of entries, with the entries' labels, on the agent's `/metrics`.",
  { metric: variants(() => kinds, "A metric.") },
  ({ metric: measures }) =>
    (next, host) => {
      const running = measures.map((each) => {
        const metric = new LineMetric(each, host.context);
        host.onClose(() => metric.remove());
        return { each, metric };
      });
      return changing((line) => {
        for (const { each, metric } of running) {
          const amount = each.amount(line);
          if (!Number.isNaN(amount)) each.record(metric.series(line.entry.labels), amount);
        }
      })(next, host);
    },
);
