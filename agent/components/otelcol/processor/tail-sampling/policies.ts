import { UserError } from "../../../../../lib/base/errors.js";
import { fnv1a64 } from "../../../../../lib/base/fnv.js";
import { Pattern } from "../../../../../lib/labels/pattern.js";
import type { Value } from "../../../../../lib/wire/otlp/attributes.js";
import { statusCodes, type Resource, type Scope, type Span } from "../../../../../lib/wire/otlp/model.js";
import { Program } from "../../../../kit/ottl/program.js";
import { Subject } from "../../../../kit/ottl/subject.js";
import {
  blocks,
  body,
  defaultIfEmpty,
  ignored,
  optionalBlock,
  refused,
  required,
  requiredBlock,
  withDefault,
  type Body,
  type Fields,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { errorMode, type ErrorMode, type OttlFailures } from "../ottl-failures.js";

export interface SpanTest {
  (span: Span, resource: Resource, scope: Scope, failures: OttlFailures): boolean;
  /** Must resolve before the first call. */
  load?(): Promise<void>;
}

/** The part of a trace that is kept in memory. */
export interface TraceSummary {
  id: string;
  spans: number;
  /** Counted only if there is a limit on it. */
  bytes: number;
  startMillis: number;
  endMillis: number;
  /** The tests that some span has passed. */
  passed: SpanTest[];
}

/** `veto` drops the trace whatever other policies say. */
export type Verdict = "keep" | "pass" | "veto";

export interface Policy {
  tests: SpanTest[];
  judge(trace: TraceSummary): Verdict;
}

const keepIf = (holds: (trace: TraceSummary) => boolean): Policy => ({
  tests: [],
  judge: (trace) => (holds(trace) ? "keep" : "pass"),
});

function anySpan(test: SpanTest, inverted = false): Policy {
  return {
    tests: [test],
    judge: ({ passed }) => (passed.includes(test) === inverted ? "pass" : "keep"),
  };
}

const attributeFields = {
  key: required(t.string, "Attribute of a span or of its resource."),
  invert_match: withDefault(
    t.bool,
    false,
    "Keep the traces that do not match. Another policy may still keep those that do; `drop` prevents that.",
  ),
};

function byAttribute(
  { key, invert_match }: { key: string; invert_match: boolean },
  matches: (value: Value) => boolean,
): Policy {
  return anySpan(
    (span, resource) => [span, resource].some((owner) => matches(owner.attributes.get(key))),
    invert_match,
  );
}

/** Hashes a trace id with 64-bit FNV-1a, as the OpenTelemetry Collector does, so that both keep the same traces. */
function hashShare(salt: string, traceId: string): number {
  return Number(fnv1a64(Buffer.concat([Buffer.from(salt), Buffer.from(traceId, "hex")]))) / 2 ** 64;
}

function ottlTest(conditions: { span: readonly string[]; spanevent: readonly string[] }, mode: ErrorMode): SpanTest {
  if (conditions.span.length + conditions.spanevent.length === 0) throw new UserError("needs a condition");
  const onSpan = new Program("traces", { conditions: conditions.span, context: "span" });
  const onEvent = new Program("traces", { conditions: conditions.spanevent, context: "spanevent" });
  const test: SpanTest = (span, resource, scope, failures) => {
    // The span's sender has long had its answer, so there is nobody to propagate a failure to.
    const onFailure = failures.handlers[mode === "silent" ? mode : "ignore"];
    const subject = Object.assign(new Subject(), { span, resource, scope });
    if (onSpan.matches(subject, onFailure)) return true;
    return (
      conditions.spanevent.length > 0 &&
      span.events.some((spanevent, eventIndex) =>
        onEvent.matches(Object.assign(subject, { spanevent, eventIndex }), onFailure),
      )
    );
  };
  test.load = async () => {
    await onSpan.load();
    await onEvent.load();
  };
  return test;
}

const simple: Record<string, Body<Policy>> = {
  status_code: body(
    { status_codes: required(t.list(t.oneOf(...statusCodes)), "Keep a trace if any span has one of these statuses.") },
    ({ status_codes }) => anySpan(({ statusCode }) => status_codes.includes(statusCodes[statusCode]!)),
  ),
  latency: body(
    {
      threshold_ms: required(t.uint, "Minimum duration of the trace, from its first start to its last end."),
      upper_threshold_ms: withDefault(t.uint, 0, "Maximum duration. 0 sets no limit."),
    },
    ({ threshold_ms, upper_threshold_ms: upper }) =>
      keepIf(({ startMillis, endMillis }) => {
        const took = Math.round(endMillis - startMillis);
        return upper ? took > threshold_ms && took <= upper : took >= threshold_ms;
      }),
  ),
  probabilistic: body(
    {
      sampling_percentage: required(t.number, "Share to keep."),
      hash_salt: defaultIfEmpty(t.string, "default-hash-seed", "Salt of the trace id's hash."),
    },
    ({ sampling_percentage, hash_salt }) => keepIf(({ id }) => hashShare(hash_salt, id) * 100 < sampling_percentage),
  ),
  span_count: body(
    { min_spans: required(t.uint, "Fewest spans."), max_spans: withDefault(t.uint, 0, "Most spans. 0 sets no limit.") },
    ({ min_spans, max_spans }) => keepIf(({ spans }) => spans >= min_spans && spans <= (max_spans || Infinity)),
  ),
  string_attribute: body(
    {
      ...attributeFields,
      values: required(t.list(t.string), "Values that match."),
      enabled_regex_matching: withDefault(t.bool, false, "Treat the values as RE2 patterns."),
      cache_max_size: ignored("matches are not cached"),
    },
    (args) => {
      const patterns = args.enabled_regex_matching ? args.values.map((source) => new Pattern(source)) : undefined;
      return byAttribute(
        args,
        (text) => typeof text === "string" && (patterns?.some((each) => each.test(text)) ?? args.values.includes(text)),
      );
    },
  ),
  numeric_attribute: body(
    {
      ...attributeFields,
      min_value: required(t.number, "Least value."),
      max_value: required(t.number, "Greatest value."),
    },
    (args) =>
      byAttribute(args, (value) => typeof value === "bigint" && value >= args.min_value && value <= args.max_value),
  ),
  boolean_attribute: body({ ...attributeFields, value: required(t.bool, "Value that it must have.") }, (args) =>
    byAttribute(args, (value) => value === args.value),
  ),
  ottl_condition: body(
    {
      error_mode: required(errorMode, "A condition that fails does not hold. Unless this is `silent`, that is logged."),
      span: withDefault(t.list(t.string), [], "Conditions in OTTL, of which one must hold for some span."),
      spanevent: withDefault(t.list(t.string), [], "The same for span events."),
    },
    (args) => anySpan(ottlTest(args, args.error_mode)),
  ),
  trace_state: body(
    {
      key: required(t.string, "Key in a span's trace state."),
      values: required(t.list(t.string), "Values that match."),
    },
    ({ key, values }) => {
      const members = new Set(values.map((value) => `${key}=${value}`));
      return anySpan(({ traceState }) => traceState.split(",").some((member) => members.has(member.trim())));
    },
  ),
};

function policyOf(kinds: Record<string, Body<Policy>>): Body<Policy> {
  const missing = ["rate_limiting", "bytes_limiting", "composite"];
  const fields: Fields = {
    name: required(t.string, "Name of the policy."),
    type: required(
      t.oneOf("always_sample", ...Object.keys(kinds)),
      "Kind of policy. Its settings are in the block of that name.",
    ),
    ...Object.fromEntries(
      Object.entries(kinds).map(([kind, inside]) => [kind, optionalBlock(inside, `For the type \`${kind}\`.`)]),
    ),
    ...Object.fromEntries(missing.map((kind) => [kind, refused("this kind of policy is missing")])),
  };
  return body(fields, (decoded) => {
    const type = decoded.type as string;
    if (type !== "always_sample" && !decoded[type])
      throw new UserError(`the type "${type}" needs a block of that name`);
    return (decoded[type] as Policy | undefined) ?? keepIf(() => true);
  });
}

function allOf(field: string, verdict: Verdict): Body<Policy> {
  return body({ [field]: blocks(policyOf(simple), "A condition. All must hold.") }, (decoded) => {
    const parts = decoded[field]!;
    if (parts.length === 0) throw new UserError(`needs a ${field} block`);
    return {
      tests: parts.flatMap(({ tests }) => tests),
      judge: (trace) => (parts.every((part) => part.judge(trace) === "keep") ? verdict : "pass"),
    };
  });
}

const not = body(
  { not_sub_policy: requiredBlock(policyOf(simple), "The condition that must not hold.") },
  ({ not_sub_policy: inner }): Policy => ({
    tests: inner.tests,
    judge: (trace) => (inner.judge(trace) === "keep" ? "pass" : "keep"),
  }),
);

export const policy = policyOf({
  ...simple,
  not,
  and: allOf("and_sub_policy", "keep"),
  drop: allOf("drop_sub_policy", "veto"),
});
