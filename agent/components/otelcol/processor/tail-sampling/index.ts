// Spans wait on disk, so their sender gets a response at once and a restart loses none. One reader of the queue
// summarises each trace as its spans arrive. A second follows `decision_wait` later and forwards the sampled spans.
import { join } from "node:path";
import { UserError } from "../../../../../lib/base/errors.js";
import type { Span } from "../../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../../lib/wire/otlp/telemetry.js";
import { itemsOf, mapItems } from "../../../../../lib/wire/otlp/traverse.js";
import { millisOf } from "../../../../../lib/wire/otlp/values.js";
import { settlesWithin } from "../../../../../lib/base/wait.js";
import { debugMetrics, inputExport, otelConsumer, outputBlock } from "../../../../pipeline/otel.js";
import { DiskStore } from "../../../../queue/disk-store.js";
import { Queue } from "../../../../queue/queue.js";
import { reportingTo } from "../../../../queue/queue-observer.js";
import type { QueueRecord } from "../../../../queue/record.js";
import { defineComponent } from "../../../../runtime/component.js";
import { blocks, body, ignored, objecting, withDefault, type ArgumentsOf } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { keepTrying } from "../../../../kit/sources/keep-trying.js";
import { OttlFailures } from "../ottl-failures.js";
import { policy, type TraceSummary } from "./policies.js";

const args = body(
  {
    decision_wait: withDefault(t.duration, "30s", "Time from a trace's first span to the decision on it."),
    num_traces: withDefault(
      t.positiveInt,
      50_000,
      "Most undecided traces. Above it, the oldest are decided early. As many decisions are kept for late spans.",
    ),
    max_size: withDefault(
      t.size,
      "1GiB",
      "Disk space for the waiting spans. When it is full, senders are told to retry.",
    ),
    expected_new_traces_per_sec: ignored("nothing is allocated beforehand"),
    decision_cache: ignored("num_traces decisions are kept"),
    block_on_overflow: ignored("past num_traces the oldest traces are decided early, and none is lost"),
    maximum_trace_size_bytes: withDefault(t.uint, 0, "Drop a trace whose spans are larger in total. 0 sets no limit."),
    decision_wait_after_root_received: ignored("spans wait on disk, so each trace gets the whole of decision_wait"),
    drop_pending_traces_on_shutdown: ignored("undecided traces stay on disk, and are decided after the next start"),
    sample_on_first_match: ignored("every policy is evaluated, which keeps the same traces"),
    policy: blocks(policy, "A trace is kept if some policy keeps it."),
    output: outputBlock,
    ...debugMetrics,
  },
  (given) => {
    if (given.policy.length === 0) throw new UserError("needs a policy block");
    return given;
  },
);

const SUMMARISING = "summarising";
const DECIDING = "deciding";
const MAX_RECORDS_AT_ONCE = 100;

function encodedSize(span: Span): number {
  return Telemetry.ofItems("traces", [span]).bytes.length;
}

class Sampler {
  readonly undecided = new Map<string, TraceSummary>();

  constructor(
    private readonly settings: ArgumentsOf<typeof args>,
    private readonly decisions: Map<string, boolean>,
    private readonly failures: OttlFailures,
    private readonly onDecision: (kept: boolean) => void,
  ) {}

  summarise({ payload, items }: QueueRecord): void {
    const tests = this.settings.policy.flatMap((each) => each.tests);
    for (const [span, resource, scope] of itemsOf(Telemetry.ofValid("traces", payload, items).request)) {
      const id = span.traceId;
      if (this.decisions.has(id)) continue;
      const trace = this.undecided.get(id) ?? {
        id,
        spans: 0,
        bytes: 0,
        startMillis: Infinity,
        endMillis: 0,
        passed: [],
      };
      this.undecided.set(id, trace);
      trace.spans++;
      if (this.settings.maximum_trace_size_bytes > 0) trace.bytes += encodedSize(span);
      trace.startMillis = Math.min(trace.startMillis, millisOf(span.startTime));
      trace.endMillis = Math.max(trace.endMillis, millisOf(span.endTime));
      for (const test of tests)
        if (!trace.passed.includes(test) && test(span, resource, scope, this.failures)) trace.passed.push(test);
    }
  }

  sample(record: QueueRecord): Telemetry {
    const { decisions, undecided, settings } = this;
    const { request } = Telemetry.ofValid("traces", record.payload, record.items);
    // A span can arrive after its trace's decision was evicted. It is then evaluated with the spans of its record.
    const isKnown = (id: string): boolean => decisions.has(id) || undecided.has(id);
    if (![...itemsOf(request)].every(([span]) => isKnown(span.traceId))) this.summarise(record);
    const kept = mapItems(request, (span) => (this.#isKept(span.traceId) ? span : undefined));
    for (const id of decisions.keys()) {
      if (decisions.size <= settings.num_traces) break;
      decisions.delete(id);
    }
    return Telemetry.of("traces", kept);
  }

  #isKept(id: string): boolean {
    if (!this.decisions.has(id)) {
      const trace = this.undecided.get(id)!;
      const verdicts = this.settings.policy.map((each) => each.judge(trace));
      const fits = trace.bytes <= this.settings.maximum_trace_size_bytes;
      this.decisions.set(id, fits && verdicts.includes("keep") && !verdicts.includes("veto"));
      this.undecided.delete(id);
      this.onDecision(this.decisions.get(id)!);
    }
    return this.decisions.get(id)!;
  }
}

export default defineComponent({
  name: "otelcol.processor.tail_sampling",
  summary:
    "Keeps or drops whole traces, based on the content of their spans. Spans wait on disk. Logs and metrics pass untouched.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.processor.tail_sampling.default.input]
      }
    }

    otelcol.processor.tail_sampling "default" {
      decision_wait = "10s"
      policy {
        name = "errors"
        type = "status_code"
        status_code {
          status_codes = ["ERROR"]
        }
      }
      policy {
        name = "slow"
        type = "latency"
        latency {
          threshold_ms = 500
        }
      }
      output {
        traces = [otelcol.exporter.otlp.tempo.input]
      }
    }

    otelcol.exporter.otlp "tempo" {
      client {
        endpoint = "tempo:4317"
      }
    }
  `,
  args: objecting(args, ({ decision_wait }) => (decision_wait === 0 ? "decision_wait must be above 0" : undefined)),
  exports: { input: inputExport },
  create(context) {
    const { dataDir, log, health, metrics } = context;
    const decided = metrics.counter(
      "otelcol_processor_tail_sampling_global_count_traces_sampled_total",
      "Traces decided on.",
      ["sampled"],
    );
    const failures = new OttlFailures(context);
    const decisions = new Map<string, boolean>();
    let queue: Queue | undefined;
    let current: ArgumentsOf<typeof args>;
    let sampler: Sampler | undefined;
    metrics.gauge(
      "otelcol_processor_tail_sampling_sampling_traces_on_memory",
      "Undecided traces.",
      () => sampler?.undecided.size ?? 0,
    );

    const input = otelConsumer.wrap({
      receive(batch) {
        const { data, whenFull } = batch;
        if (data.signal !== "traces") return current.output.receive(batch);
        return queue!.append(
          [{ payload: data.bytes, key: "", items: data.count, rawSize: data.bytes.length, time: Date.now() }],
          whenFull,
        );
      },
    });

    async function run(waiting: Queue, signal: AbortSignal, working: () => void): Promise<void> {
      const { num_traces, decision_wait, output } = current;
      const present = new Sampler(current, decisions, failures, (kept) => decided.add(1, { sampled: `${kept}` }));
      sampler = present;
      for (const reader of [SUMMARISING, DECIDING]) waiting.seek(reader);
      let oldest: QueueRecord | undefined;
      while (!signal.aborted) {
        const sent: Promise<void>[] = [];
        const queueEnd = waiting.store.end;
        let end = 0;
        while (sent.length < MAX_RECORDS_AT_ONCE) {
          const isFull = (): boolean => present.undecided.size > num_traces;
          while (!isFull()) {
            const record = await waiting.next(SUMMARISING);
            if (!record) break;
            present.summarise(record);
          }
          // A record that has arrived since the last read is not summarised yet.
          const isSummarised = waiting.positionOf(DECIDING) < waiting.positionOf(SUMMARISING);
          if (isSummarised) oldest ??= await waiting.next(DECIDING);
          if (!oldest || (!isFull() && Math.abs(Date.now() - oldest.time) < decision_wait)) break;
          sent.push(output.receive({ data: present.sample(oldest), whenFull: "wait" }));
          oldest = undefined;
          end = waiting.positionOf(DECIDING);
        }
        if (sent.length === 0 && waiting.store.end === queueEnd && !signal.aborted)
          await waiting.arrivals.wait(
            oldest ? Math.min(oldest.time + decision_wait - Date.now(), decision_wait) : Infinity,
          );
        const safe = Promise.all(sent);
        while (!(await settlesWithin(2000, safe))) if (signal.aborted) return;
        await safe;
        for (const reader of [SUMMARISING, DECIDING]) waiting.commit(reader, end);
        working();
      }
    }

    return {
      async apply(given, lifetime) {
        const { signal } = lifetime;
        for (const test of given.policy.flatMap(({ tests }) => tests)) await test.load?.();
        const limits = { maxBytes: given.max_size, maxAgeMillis: Infinity };
        queue ??= new Queue(await DiskStore.open(join(dataDir, "queue"), log), limits, reportingTo(context));
        const waiting = queue;
        current = given;
        waiting.limits = limits;
        waiting.setReaders([SUMMARISING, DECIDING]);
        signal.addEventListener("abort", () => waiting.arrivals.notify());
        lifetime.background(() => keepTrying({ health, signal }, (working) => run(waiting, signal, working)));
        context.publish({ input });
      },
      stop: () => queue?.close(),
    };
  },
});
