// How a client's request enters the pipeline. A large one goes in slices, so that only one of them is decoded at a time
// and other work can run in between.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Labels } from "../../../lib/labels/labels.js";
import type { Leaf } from "../../../lib/wire/otlp/leaves.js";
import { signals } from "../../../lib/wire/otlp/model.js";
import type { Telemetry } from "../../../lib/wire/otlp/telemetry.js";
import type { WhenFull } from "../../pipeline/acknowledgement.js";
import type { OtelOutput } from "../../pipeline/otel.js";
import type { ComponentMetrics } from "../../runtime/metrics.js";
import { HttpError } from "../listen/http-server.js";
import { signalCounter, type SignalCounter } from "./signal-counter.js";

const MiB = 1 << 20;

/** The most that a request may grow to once each item has its own copy of its resource and scope. */
const MAX_EXPANDED_BYTES = 256 * MiB;
/** A request within all of these goes in one piece. The collector's usual batch of 8,192 items is one. */
const WHOLE = { items: 8192, messages: 250_000, expandedBytes: 32 * MiB };
const SLICE = { items: 2048, weight: 8 * MiB };

/** An item's own bytes become objects, which are many times larger. */
function weightOf({ start, end, sharedBytes }: Leaf): number {
  return (end - start) * 16 + sharedBytes;
}

export interface Origin {
  /** `http` or `grpc`. */
  transport: string;
  metadata?: Labels;
  clientAddress?: string;
}

export class Intake {
  /** A request that is under way during a reload goes where the new config says. */
  output!: OtelOutput;
  readonly #accepted: SignalCounter;
  readonly #refused: SignalCounter;

  constructor(metrics: ComponentMetrics) {
    this.#accepted = signalCounter(metrics, "otelcol_receiver_accepted", "that were accepted", ["transport"]);
    this.#refused = signalCounter(metrics, "otelcol_receiver_refused", "that the pipeline refused", ["transport"]);
  }

  /** Lets the counters start at zero. */
  expect(transport: string): void {
    for (const signal of signals.filter((each) => this.output.takes(each))) {
      for (const counter of [this.#accepted, this.#refused]) counter.add(signal, 0, { transport });
    }
  }

  /** Resolves once all of the data is safe. It does not `await`, which would keep the decoded data alive till then. */
  async take(data: Telemetry, origin: Origin): Promise<void> {
    const { signal, count } = data;
    const labels = { transport: origin.transport };
    if (!this.output.takes(signal)) throw new HttpError(404, `this receiver has no output for ${signal}`);
    return this.#forward(data, origin).then(
      () => this.#accepted.add(signal, count, labels),
      (error: unknown) => {
        this.#refused.add(signal, count, labels);
        throw error;
      },
    );
  }

  async #forward(data: Telemetry, origin: Origin): Promise<void> {
    const { count, messages, expandedSize } = data;
    if (expandedSize > MAX_EXPANDED_BYTES) {
      const limit = `${MAX_EXPANDED_BYTES / MiB} MiB`;
      throw new HttpError(413, `the request is larger than ${limit} once each item has its resource and scope`);
    }
    const isSmall = count <= WHOLE.items && messages <= WHOLE.messages && expandedSize <= WHOLE.expandedBytes;
    if (isSmall) return this.#send(data, origin, "refuse");
    return this.#forwardSlices(data.slices(SLICE.items, SLICE.weight, weightOf), origin);
  }

  /** A full queue refuses the first slice. Later ones wait for room, since a refusal would make the client repeat all. */
  async #forwardSlices(slices: Iterator<Telemetry, void>, origin: Origin): Promise<void> {
    const sendNext = (whenFull: WhenFull): Promise<void> | undefined => {
      const { value } = slices.next();
      return value ? this.#send(value, origin, whenFull) : undefined;
    };
    await sendNext("refuse");
    const pending: Promise<void>[] = [];
    for (let sent = sendNext("wait"); sent; sent = sendNext("wait")) {
      // A failure is reported when its turn comes to be awaited.
      sent.catch(() => undefined);
      pending.push(sent);
      if (pending.length * SLICE.items >= WHOLE.items) await pending.shift();
      await nextTurn();
    }
    await Promise.all(pending);
  }

  #send(data: Telemetry, { metadata, clientAddress }: Origin, whenFull: WhenFull): Promise<void> {
    return this.output.receive({ data, metadata, clientAddress, whenFull });
  }
}
