import { createHash } from "node:crypto";
import type { LogEntry } from "../../../../lib/wire/log-entry.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import { forwardLogsTo, logsReceiver, logsReceiverExport } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, ignored, optional, refused, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { share } from "../process/stages/filters.js";
import { personalDetectors, secretDetectors, secretName, type Detector } from "./detectors.js";

const DEFAULT_PERCENT = 80;
/** A shorter secret could be an ordinary word elsewhere in its line. */
const SHORTEST_REPEATED_SECRET = 10;
/** Each costs a pass over the line. */
const MAX_REPEATED_SECRETS = 100;

const personalKinds = Object.keys(personalDetectors) as (keyof typeof personalDetectors)[];

const args = body({
  forward_to: forwardLogsTo,
  redact_with: optional(t.string, "Text in place of a secret. It may hold `$SECRET_NAME` and `$SECRET_HASH`."),
  redact_percent: withDefault(
    t.refine(t.uint, "uint", "a number", (percent) => (percent >= 1 && percent <= 100 ? percent : DEFAULT_PERCENT)),
    DEFAULT_PERCENT,
    "Without `redact_with`, how much of a secret's end to hide, from 1 to 100. All of it becomes `REDACTED`.",
  ),
  personal_data: withDefault(
    t.list(t.oneOf(...personalKinds)),
    ["email", "iban", "card-number", "us-ssn"],
    "Kinds of personal data to hide too.",
  ),
  patterns: withDefault(
    t.map(t.pattern),
    {},
    "Maps the names of more secrets to RE2 patterns. The first group, if any, is the secret.",
  ),
  allowlist: withDefault(t.list(t.pattern), [], "RE2 patterns. A secret that matches one is not hidden."),
  origin_label: optional(t.string, "Label whose value is the `origin` in the metrics."),
  gitleaks_config: refused("give further secrets in patterns", ""),
  rate: withDefault(share, 1, "Share of the entries to check, from 0 to 1. The others pass as they are."),
  processing_timeout: ignored("every pattern takes linear time"),
  drop_on_timeout: ignored("every pattern takes linear time"),
  label_timed_out: ignored("every pattern takes linear time"),
});

type Args = ArgumentsOf<typeof args>;

interface Finding {
  rule: string;
  start: number;
  end: number;
}

function roundToEven(value: number): number {
  return value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value);
}

/** A secret that was found by its surroundings is hidden wherever else it stands in the text. */
function repeatsOf(findings: readonly Finding[], text: string): Finding[] {
  const rules = new Map(findings.map(({ rule, start, end }) => [text.slice(start, end), rule]));
  const repeats: Finding[] = [];
  for (const [secret, rule] of [...rules].slice(0, MAX_REPEATED_SECRETS)) {
    if (secret.length < SHORTEST_REPEATED_SECRET) continue;
    for (let start = text.indexOf(secret); start >= 0; start = text.indexOf(secret, start + secret.length)) {
      repeats.push({ rule, start, end: start + secret.length });
    }
  }
  return repeats;
}

function redactor(settings: Args): (text: string, count: (rule: string) => void, name?: string) => string {
  const detectors: [string, Detector][] = [
    ...Object.entries(secretDetectors),
    ...personalKinds
      .filter((kind) => settings.personal_data.includes(kind))
      .map((kind): [string, Detector] => [kind, personalDetectors[kind]]),
  ];
  const replacement = (secret: string, rule: string): string => {
    const { redact_with, redact_percent } = settings;
    const hash = (): string => createHash("sha1").update(secret).digest("hex");
    if (redact_with) return redact_with.replaceAll("$SECRET_NAME", () => rule).replaceAll("$SECRET_HASH", hash);
    return redact_percent === 100
      ? "REDACTED"
      : `${secret.slice(0, roundToEven((secret.length * (100 - redact_percent)) / 100))}...`;
  };

  return (text, count, name) => {
    const findings: Finding[] = [];
    const add = (rule: string, [start, end]: readonly [number, number], detector?: Detector): void => {
      const secret = text.slice(start, end);
      if (secret === "" || detector?.confirm?.(secret) === false) return;
      if (settings.allowlist.some((allowed) => allowed.test(secret))) return;
      findings.push({ rule: detector?.nameOf?.(secret) ?? rule, start, end });
    };
    if (name && secretName.test(name)) add("password", [0, text.length], secretDetectors.password);
    for (const [rule, detector] of detectors) {
      for (let match = detector.pattern.exec(text); match; match = detector.pattern.exec(text)) {
        add(rule, match.indices![1] ?? match.indices![0]!, detector);
      }
    }
    for (const [rule, pattern] of Object.entries(settings.patterns))
      for (const spans of pattern.findAll(text)) add(rule, spans[1] ?? spans[0]!);

    if (findings.length === 0) return text;

    let result = "";
    let copied = 0;
    for (const { rule, start, end } of [...findings, ...repeatsOf(findings, text)].sort((a, b) => a.start - b.start)) {
      if (start >= copied) {
        result += text.slice(copied, start) + replacement(text.slice(start, end), rule);
        count(rule);
      }
      copied = Math.max(copied, end);
    }
    return result + text.slice(copied);
  };
}

export default defineComponent({
  name: "loki.secretfilter",
  summary: `Hides secrets and personal data in lines and structured metadata. The secrets are ${Object.keys(secretDetectors).join(", ")}.`,
  example: `
    loki.source.file "app" {
      targets = [{__path__ = "/var/log/app.log", job = "app"}]
      forward_to = [loki.secretfilter.default.receiver]
    }

    loki.secretfilter "default" {
      forward_to = [loki.write.default.receiver]
      redact_with = "<hidden $SECRET_NAME>"
      patterns = {session = "session=([0-9a-f]{32})"}
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args,
  exports: { receiver: logsReceiverExport },
  create(context) {
    const total = context.metrics.counter("loki_secretfilter_secrets_redacted_total", "Secrets hidden.");
    const byRule = context.metrics.counter(
      "loki_secretfilter_secrets_redacted_by_category_total",
      "Secrets hidden, by rule.",
      ["rule", "origin"],
    );
    const bypassed = context.metrics.counter(
      "loki_secretfilter_entries_bypassed_total",
      "Entries that `rate` let pass.",
    );
    let settings: Args;
    let redact: ReturnType<typeof redactor>;

    function clean(entry: LogEntry): LogEntry {
      if (settings.rate < 1 && Math.random() >= settings.rate) {
        bypassed.add(1);
        return entry;
      }
      let changed = false;
      const count = (rule: string): void => {
        changed = true;
        total.add(1);
        byRule.add(1, { rule, origin: entry.labels.values[settings.origin_label ?? ""] ?? "" });
      };
      const line = redact(entry.line, count);
      const metadata = Object.entries(entry.metadata ?? {}).map(
        ([key, value]) => [key, redact(value, count, key)] as const,
      );
      if (!changed) return entry;
      const copy = entry.clone();
      copy.line = line;
      copy.metadata = entry.metadata && Object.fromEntries(metadata);
      return copy;
    }

    const receiver = logsReceiver.wrap({
      receive: (batch) => fanOut(settings.forward_to, { ...batch, entries: batch.entries.map(clean) }),
      flush: () => settings.forward_to.forEach((each) => each.flush()),
    });
    return {
      apply(given) {
        redact = redactor(given);
        settings = given;
        context.publish({ receiver });
      },
    };
  },
});
