// The collector's most used log operators. Each is a map in the config, with a `type`.
import { UserError, within } from "../../../../../lib/base/errors.js";
import { parseSeverity } from "../../../../../lib/logs/severity.js";
import { layoutParser, timeParser, type TimeParser } from "../../../../../lib/time/layout.js";
import { strptimeParser } from "../../../../../lib/time/strptime.js";
import { Zone } from "../../../../../lib/time/zone.js";
import type { Value } from "../../../../../lib/wire/otlp/attributes.js";
import { nanosOfInstant, textOf } from "../../../../../lib/wire/otlp/values.js";
import {
  extractGroups,
  namedPattern,
  parseCsv,
  parseJson,
  parseKeyValue,
} from "../../../../kit/ottl/functions/parsing.js";
import { fail } from "../../../../kit/ottl/signature.js";
import { as } from "../../../../kit/ottl/values.js";
import * as t from "../../../../schema/types.js";
import type { Value as ConfigValue } from "../../../../syntax/value.js";
import { attributeValue } from "../../processor/match.js";
import { addPodFromPath, criJoinRule, parseContainerLine } from "./container.js";
import { entryField, type Entry } from "./fields.js";
import type { JoinRule } from "./line-joiner.js";

type Step = (entry: Entry) => void;

export interface Operator {
  /** Throws if the entry does not fit. */
  run: Step;
  onError: "send" | "send_quiet" | "drop" | "drop_quiet";
  /** For `container`: how the parts of a line are joined before any operator sees it. */
  joinRule?: JoinRule;
}

/** An operator's settings. One that nothing reads is an error. */
class Settings {
  readonly #unread: Map<string, ConfigValue>;

  constructor(value: ConfigValue) {
    this.#unread = new Map(Object.entries(t.map(t.any).decode(value)));
  }

  take<T>(name: string, type: t.Type<T>, fallback?: ConfigValue): T {
    const value = this.#unread.get(name) ?? fallback;
    this.#unread.delete(name);
    if (value === undefined) throw new UserError(`needs ${name}`);
    return within(name, () => type.decode(value));
  }

  /** Builds a step from the map under `name`, if there is one. */
  nested(name: string, build: (settings: Settings) => Step): Step[] {
    if (!this.#unread.has(name)) return [];
    const inner = new Settings(this.take(name, t.any));
    return [within(name, () => inner.finish(build(inner)))];
  }

  finish<T>(result: T): T {
    const [unread] = this.#unread.keys();
    if (unread) throw new UserError(`${unread} is not supported; otelcol.processor.transform can do what it does`);
    return result;
  }
}

const epochFormats = {
  s: "Unix",
  "s.ms": "Unix",
  "s.us": "Unix",
  "s.ns": "Unix",
  ms: "UnixMs",
  us: "UnixUs",
  ns: "UnixNs",
};

function timeParserOf(settings: Settings): TimeParser {
  const kind = settings.take("layout_type", t.oneOf("strptime", "gotime", "epoch"), "strptime");
  const zone = new Zone(settings.take("location", t.string, "Local"));
  if (kind === "epoch")
    return timeParser(epochFormats[settings.take("layout", t.oneOf("s", "s.ms", "s.us", "s.ns", "ms", "us", "ns"))]);
  const layout = settings.take("layout", t.string);
  const home = /(?<!%)Z$/.test(layout) ? Zone.utc : zone;
  return kind === "gotime" ? layoutParser(layout, home) : strptimeParser(layout, home);
}

function timeStep(settings: Settings): Step {
  const from = settings.take("parse_from", entryField);
  const parse = timeParserOf(settings);
  return (entry) => {
    const instant = parse(textOf(from.get(entry))) ?? fail(`${from.text} does not have the layout of the time`);
    entry.record = { ...entry.record, time: nanosOfInstant(instant) };
  };
}

function severityStep(settings: Settings): Step {
  const from = settings.take("parse_from", entryField);
  const mapped = new Map<string, number>();
  for (const [level, given] of Object.entries(settings.take("mapping", t.map(t.any), {}))) {
    const severity = parseSeverity(level) ?? fail(`${level} is not a severity`);
    for (const text of t.list(t.string).decode([given].flat())) mapped.set(text.toLowerCase(), severity);
  }
  return (entry) => {
    const severityText = textOf(from.get(entry) ?? fail(`there is no ${from.text}`));
    const lower = severityText.toLowerCase();
    const severityNumber =
      mapped.get(lower) ?? mapped.get(lower.replace(/^(\d)\d\d$/, "$1xx")) ?? parseSeverity(lower) ?? 0;
    entry.record = { ...entry.record, severityText, severityNumber };
  };
}

/** Runs every step, and then throws the first failure. So a line with a bad time still gets its severity. */
function runAll(steps: readonly Step[], entry: Entry): void {
  const failures: unknown[] = [];
  for (const step of steps) {
    try {
      step(entry);
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}

function parser(settings: Settings, parse: (text: string) => Value): Step {
  const from = settings.take("parse_from", entryField, "body");
  const to = settings.take("parse_to", entryField, "attributes");
  const after = [...settings.nested("timestamp", timeStep), ...settings.nested("severity", severityStep)];
  return (entry) => {
    to.set(entry, parse(as.string(from.get(entry))));
    runAll(after, entry);
  };
}

function transfer(settings: Settings, removesSource: boolean): Step {
  const from = settings.take("from", entryField);
  const to = settings.take("to", entryField);
  return (entry) => {
    const value = from.get(entry) ?? fail(`there is no ${from.text}`);
    if (removesSource) from.remove(entry);
    to.set(entry, value);
  };
}

const builders = {
  json_parser: (settings) => parser(settings, parseJson),
  regex_parser(settings) {
    const pattern = namedPattern(settings.take("regex", t.string));
    return parser(settings, (text) => extractGroups(text, pattern) ?? fail("the pattern does not match"));
  },
  key_value_parser(settings) {
    const delimiter = settings.take("delimiter", t.nonEmptyString, "=");
    const pairDelimiter = settings.take("pair_delimiter", t.nonEmptyString, " ");
    return parser(settings, (text) => parseKeyValue(text, delimiter, pairDelimiter));
  },
  csv_parser(settings) {
    const header = settings.take("header", t.nonEmptyString);
    const delimiter = settings.take("delimiter", t.nonEmptyString, ",");
    return parser(settings, (text) => parseCsv(text, header, delimiter));
  },
  container(settings) {
    const format = settings.take("format", t.oneOf("", "docker", "crio", "containerd"), "");
    const addsPod = settings.take("add_metadata_from_filepath", t.bool, true);
    settings.take("parse_from", t.oneOf("body"), "body");
    const after = [...(addsPod ? [addPodFromPath] : []), ...settings.nested("severity", severityStep)];
    return (entry) => {
      parseContainerLine(entry, format);
      runAll(after, entry);
    };
  },
  time_parser: timeStep,
  severity_parser: severityStep,
  move: (settings) => transfer(settings, true),
  copy: (settings) => transfer(settings, false),
  add(settings) {
    const field = settings.take("field", entryField);
    const value = settings.take("value", attributeValue);
    if (textOf(value).includes("EXPR("))
      throw new UserError("expressions are not supported; use otelcol.processor.transform");
    return (entry) => field.set(entry, value);
  },
  remove(settings) {
    const field = settings.take("field", entryField);
    return (entry) => field.remove(entry);
  },
} satisfies Record<string, (settings: Settings) => Step>;

export const operatorTypes = Object.keys(builders) as (keyof typeof builders)[];

/** The collector takes a number of bytes as well as a size with a unit. */
const byteSize = t.refine(t.string, "string", "a size", (text) =>
  /^\d+$/.test(text) ? Number(text) : t.size.decode(text),
);

const operator = t.refine(t.any, "map(any)", "an operator", (value): Operator => {
  const settings = new Settings(value);
  const type = settings.take("type", t.oneOf(...operatorTypes));
  settings.take("id", t.string, "");
  const onError = settings.take("on_error", t.oneOf("send", "send_quiet", "drop", "drop_quiet"), "send");
  return within(type, () => {
    const joinRule =
      type === "container" ? criJoinRule(settings.take("max_log_size", byteSize, "1MiB") || Infinity) : undefined;
    return settings.finish({ run: builders[type](settings), onError, joinRule });
  });
});

export const operators = t.refine(t.list(operator), "list(map(any))", "a list of operators", (list) => {
  if (list.findLastIndex(({ joinRule }) => joinRule) > 0) throw new UserError("container must be the first operator");
  return list;
});
