import { Attributes, type Value } from "../../../lib/wire/otlp/attributes.js";
import * as otlp from "../../../lib/wire/otlp/model.js";

/** The contexts of each signal, from the outermost. A statement sees its own and those before it. */
export const contextsOf = {
  logs: ["resource", "scope", "log"],
  traces: ["resource", "scope", "span", "spanevent"],
  metrics: ["resource", "scope", "metric", "datapoint"],
} as const;

export type ContextName = (typeof contextsOf)[otlp.Signal][number];

/** The place in a request at which statements run. The data is never modified: an edit puts a copy here. */
export class Subject {
  resource = otlp.emptyResource;
  resourceSchemaUrl = "";
  scope = otlp.emptyScope;
  scopeSchemaUrl = "";
  log = otlp.emptyLogRecord;
  span = otlp.emptySpan;
  spanevent = otlp.emptyEvent;
  eventIndex = 0;
  metric = otlp.emptyMetric;
  datapoint = otlp.emptyPoint;
  cache = Attributes.empty;
  /** The metrics that statements have made from `metric`. */
  addedMetrics: otlp.Metric[] = [];
  /** The values of the parameters of the lambdas that are running. */
  readonly locals: Value[] = [];
}

export type Getter<T> = (subject: Subject) => T;
