import { UserError } from "../../../../../lib/base/errors.js";
import { BoundedCache } from "../../../../../lib/base/bounded-cache.js";
import { absentIfEmpty, defaultIfEmpty, optional, required, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { isArray } from "../../../../syntax/value.js";
import type { Line } from "../line.js";
import { dialectField, dropping, stage, type Stage } from "../stage.js";
import type { PendingAck } from "../pending-ack.js";

const names: t.Type<readonly string[]> = {
  name: "string | list(string)",
  decode: (value) =>
    isArray(value) ? t.list(t.string).decode(value) : t.string.decode(value).split(",").filter(Boolean),
};

export const drop = stage(
  "Drops the entries that meet every condition given.",
  {
    source: withDefault(names, [], "Extracted values to test in place of the line. Alone, they must all be present."),
    separator: withDefault(t.string, ";", "Goes between the values of several sources."),
    expression: absentIfEmpty(t.pattern, "RE2 pattern that must be found."),
    value: optional(t.string, "Text that the sources must equal."),
    older_than: optional(t.duration, "Minimum age of the entry."),
    longer_than: optional(t.size, "Size that the line must exceed."),
    drop_counter_reason: defaultIfEmpty(t.string, "drop_stage", "Reason under which drops are counted."),
    dialect: dialectField("an empty `value` or `separator` counts as set"),
  },
  ({ source, expression: pattern, older_than, longer_than, drop_counter_reason, ...args }) => {
    const value = args.dialect === "alloy" && args.value === "" ? undefined : args.value;
    const separator = args.dialect === "alloy" && args.separator === "" ? ";" : args.separator;
    if (value !== undefined && pattern) throw new UserError("set only one of value and expression");
    if (value !== undefined && source.length === 0) throw new UserError("value needs source");
    const subject = (line: Line): string | undefined => {
      if (source.length === 0) return line.entry.line;
      const texts = source.filter((name) => line.get(name) !== undefined).map((name) => line.text(name));
      return texts.includes(undefined) ? undefined : texts.join(separator);
    };
    const conditions: ((line: Line) => boolean)[] = [];
    if (longer_than) conditions.push(({ entry }) => entry.byteLength > longer_than);
    if (older_than) conditions.push(({ entry }) => entry.seconds * 1000 + entry.nanos / 1e6 < Date.now() - older_than);
    if (pattern) {
      conditions.push((line) => {
        const text = subject(line);
        return text !== undefined && pattern.test(text);
      });
    } else if (value !== undefined) conditions.push((line) => subject(line) === value);
    else if (source.length > 0) conditions.push((line) => source.every((name) => line.get(name) !== undefined));
    if (conditions.length === 0) throw new UserError("needs one of source, expression, older_than and longer_than");
    return dropping(drop_counter_reason, (line) => conditions.every((holds) => holds(line)));
  },
);

export const share = t.refine(t.number, "number", "a number from 0 to 1", (n) => (n >= 0 && n <= 1 ? n : undefined));

export const sampling = stage(
  "Keeps a random share of the entries.",
  {
    rate: required(share, "Share to keep, from 0 to 1."),
    drop_counter_reason: withDefault(t.string, "sampling_stage", "Reason under which drops are counted."),
  },
  ({ rate, drop_counter_reason }) => dropping(drop_counter_reason, () => Math.random() >= rate),
);

class TokenBucket {
  #tokens: number;
  #filledAt = performance.now();

  constructor(
    private readonly perSecond: number,
    private readonly burst: number,
  ) {
    this.#tokens = burst;
  }

  take(): boolean {
    const now = performance.now();
    this.#tokens = Math.min(this.burst, this.#tokens + ((now - this.#filledAt) * this.perSecond) / 1000);
    this.#filledAt = now;
    if (this.#tokens < 1) return false;
    this.#tokens--;
    return true;
  }
}

/** Holds the lines above the rate, and makes their source wait. */
function throttling(rate: number, burst: number): Stage["start"] {
  return (next, host) => {
    const bucket = new TokenBucket(rate, burst);
    const waiting: { line: Line; acks: PendingAck[] }[] = [];
    host.addHolder({
      tickMillis: Math.min(100, (500 * burst) / rate),
      release(all) {
        let count = 0;
        while (count < waiting.length && (all || bucket.take())) count++;
        for (const { line, acks } of waiting.splice(0, count)) host.resume(line, acks, next);
        return waiting.length > 0;
      },
    });
    return (line) => {
      if (waiting.length === 0 && bucket.take()) return next(line);
      const acks: PendingAck[] = [];
      host.hold(line, acks, true);
      waiting.push({ line, acks });
    };
  };
}

export const limit = stage(
  "Limits the rate of entries, by making the source wait or by dropping.",
  {
    rate: required(t.number, "Entries a second."),
    burst: required(t.positiveInt, "Entries that may pass at once."),
    drop: withDefault(t.bool, false, "Drop what is above the rate. If false, the source waits."),
    by_label_name: optional(t.string, "Limit each value of this label separately. Needs `drop`."),
    max_distinct_labels: withDefault(t.uint, 10_000, "Values of that label to keep track of."),
  },
  ({ rate, burst, drop, by_label_name, max_distinct_labels }) => {
    if (rate <= 0) throw new UserError("rate must be above 0");
    if (by_label_name && !drop) throw new UserError("by_label_name needs drop = true");
    if (!drop) return throttling(rate, burst);
    const newBucket = (): TokenBucket => new TokenBucket(rate, burst);
    return (next, host) => {
      const buckets = new BoundedCache<string, TokenBucket>(Math.max(max_distinct_labels, 10_000));
      return (line) => {
        const key = by_label_name ? line.entry.labels.values[by_label_name] : "";
        if (key === undefined || buckets.getOrCompute(key, newBucket).take()) next(line);
        else host.drop("ratelimit_drop_stage");
      };
    };
  },
);
