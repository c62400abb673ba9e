import { Registry } from "prom-client";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { LogEntry, stampWithNow } from "../../../../lib/wire/log-entry.js";
import type { LogsReceiver } from "../../../pipeline/logs.js";
import type { ComponentContext, LineTrial, StageTrace } from "../../../runtime/component.js";
import { ComponentMetrics } from "../../../runtime/metrics.js";
import type { HeldJournal } from "./held-journal.js";
import { Pipeline } from "./pipeline.js";
import type { Stage } from "./stage.js";

/** Runs a line through a copy of the stages. It reaches no receiver and no metric. */
export async function tryLine(
  stages: readonly Stage[],
  context: Omit<ComponentContext, "publish">,
  journal: HeldJournal,
  entry: { line: string; labels: Labels },
): Promise<LineTrial> {
  const trial: LineTrial = { steps: [], output: [] };
  const registry = new Registry();
  const apart = {
    ...context,
    metrics: new ComponentMetrics(registry, context.id),
    agent: { ...context.agent, registry },
  };
  const end: LogsReceiver = {
    async receive({ entries }) {
      for (const { line, labels, metadata } of entries) trial.output.push({ line, labels: labels.values, metadata });
    },
    flush() {},
  };
  const pipeline = new Pipeline(stages, [end], apart, journal, (step: StageTrace) => trial.steps.push(step));
  const entries = [LogEntry.ofText(LabelSet.of(entry.labels), entry.line)];
  stampWithNow(entries);
  let received: Promise<void>;
  try {
    await pipeline.ready;
    received = pipeline.receive({ entries, whenFull: "wait" });
  } finally {
    pipeline.close();
  }
  await received;
  return trial;
}
