import { UserError } from "../../lib/base/errors.js";
import type { Labels } from "../../lib/labels/labels.js";
import { signals, type Signal } from "../../lib/wire/otlp/model.js";
import type { Telemetry } from "../../lib/wire/otlp/telemetry.js";
import { body, ignored, objecting, requiredBlock, withDefault, type Field } from "../schema/schema.js";
import * as t from "../schema/types.js";
import { fanOut, type WhenFull } from "./acknowledgement.js";

/** The key of `metadata` that holds the name of an authenticated client. No header can have a space in its name. */
export const AUTHENTICATED_USER = "auth username";

export interface OtelBatch {
  data: Telemetry;
  /** The headers of the client's request, in lower case, if its receiver has `include_metadata`; and its user. */
  metadata?: Labels;
  /** The IP address that the data came from, if it came over the network. */
  clientAddress?: string;
  /** How an exporter's queue is asked to gather this batch with others. */
  gather?: { items: number; waitMillis: number };
  whenFull: WhenFull;
}

export interface OtelConsumer {
  /** Set if it has no use for the other signals. */
  only?: Signal;
  /** Resolves once the data is safe. */
  receive(batch: OtelBatch): Promise<void>;
}

export const otelConsumer = t.capsule<OtelConsumer>("otelcol.Consumer", { receive: async () => {} });
export const inputExport = { type: otelConsumer, doc: "Takes OpenTelemetry data from other components." };

/** The export of a component that takes one signal, so that wiring another to it is found when a config is checked. */
export function inputExportFor(only: Signal): typeof inputExport {
  const placeholder = otelConsumer.wrap({ only, receive: async () => {} });
  return { type: { ...otelConsumer, placeholder }, doc: `Takes OpenTelemetry ${only} from other components.` };
}

const consumersOf = (signal: Signal): Field<readonly OtelConsumer[]> =>
  withDefault(t.list(otelConsumer), [], `Inputs that get the ${signal}.`);

type Consumers = Record<Signal, readonly OtelConsumer[]>;

function wrongWiring(consumers: Consumers, signal: Signal): string | undefined {
  const wrong = consumers[signal].find(({ only = signal }) => only !== signal);
  return wrong && `${signal} go to a component that takes only ${wrong.only}`;
}

function toOutput(consumers: Consumers): OtelOutput {
  return {
    takes: (signal) => consumers[signal].length > 0,
    async receive(batch) {
      const { signal, count } = batch.data;
      if (count === 0) return;
      const willing = consumers[signal].filter(({ only = signal }) => only === signal);
      // Where another consumer takes the data, an error would only make its sender repeat it.
      if (willing.length === 0 && consumers[signal].length > 0) throw new UserError(wrongWiring(consumers, signal));
      return fanOut(willing, batch);
    },
  };
}

/** Decodes to one consumer, which hands each batch to those of its signal. */
export const outputBlock = requiredBlock(
  objecting(
    body({ logs: consumersOf("logs"), metrics: consumersOf("metrics"), traces: consumersOf("traces") }, toOutput),
    (consumers) => signals.map((signal) => wrongWiring(consumers, signal)).find(Boolean),
  ),
  "Where each signal goes.",
);

export interface OtelOutput extends OtelConsumer {
  takes(signal: Signal): boolean;
}

export const debugMetrics = {
  debug_metrics: ignored("the component's own metrics have no labels of high cardinality"),
};

/** What the collector's metrics call the items of each signal. */
export const itemNames: Record<Signal, string> = { logs: "log_records", metrics: "metric_points", traces: "spans" };
