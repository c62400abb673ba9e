import { Attributes } from "../../../lib/wire/otlp/attributes.js";
import type { LogRecord, Metric, OtlpRequest, Span } from "../../../lib/wire/otlp/model.js";
import type { Telemetry } from "../../../lib/wire/otlp/telemetry.js";
import { mapList, withItems, withScopes } from "../../../lib/wire/otlp/traverse.js";
import { Subject, type ContextName } from "./subject.js";

/** A metric that a statement adds is visited too. This ends a chain of copies that nothing else would end. */
const MAX_GENERATIONS = 4;

/**
 * Calls `visit` at each place of a context, and returns the data with its edits. A place is removed if `visit`
 * returns false. What lies below the context is not decoded.
 */
export function walk(data: Telemetry, context: ContextName, visit: (subject: Subject) => boolean): Telemetry {
  const walker = new Walker(context, visit);
  if (data.is("logs")) return data.edit((request) => walker.request(request, (logs) => walker.logs(logs)));
  if (data.is("traces")) return data.edit((request) => walker.request(request, (spans) => walker.spans(spans)));
  if (data.is("metrics")) return data.edit((request) => walker.request(request, (items) => walker.metrics(items)));
  return data;
}

class Walker {
  readonly #subject = new Subject();

  constructor(
    private readonly context: ContextName,
    private readonly visit: (subject: Subject) => boolean,
  ) {}

  request<Item>(request: OtlpRequest<Item>, walkItems: (items: readonly Item[]) => readonly Item[]): OtlpRequest<Item> {
    const subject = this.#subject;
    return mapList(request, (group) => {
      subject.resource = group.resource;
      subject.resourceSchemaUrl = group.schemaUrl;
      if (this.context === "resource" && !this.#keeps()) return undefined;
      const scopes = mapList(group.scopes, (scoped) => {
        if (this.context === "resource") return scoped;
        subject.scope = scoped.scope;
        subject.scopeSchemaUrl = scoped.schemaUrl;
        if (this.context === "scope" && !this.#keeps()) return undefined;
        const walked = this.context === "scope" ? scoped : withItems(scoped, walkItems(scoped.items));
        const { scope, scopeSchemaUrl: schemaUrl } = subject;
        if (!walked || (scope === scoped.scope && schemaUrl === scoped.schemaUrl)) return walked;
        return { scope, schemaUrl, items: walked.items };
      });
      const { resource, resourceSchemaUrl: schemaUrl } = subject;
      const isSame = resource === group.resource && schemaUrl === group.schemaUrl;
      return withScopes(isSame ? group : { resource, schemaUrl, scopes }, scopes);
    });
  }

  logs(records: readonly LogRecord[]): readonly LogRecord[] {
    const subject = this.#subject;
    return mapList(records, (record) => {
      subject.log = record;
      return this.#keeps() ? subject.log : undefined;
    });
  }

  spans(spans: readonly Span[]): readonly Span[] {
    const subject = this.#subject;
    return mapList(spans, (span) => {
      subject.span = span;
      if (this.context === "span") return this.#keeps() ? subject.span : undefined;
      const events = mapList(span.events, (event, index) => {
        subject.spanevent = event;
        subject.eventIndex = index;
        return this.#keeps() ? subject.spanevent : undefined;
      });
      return events === span.events ? subject.span : { ...subject.span, events };
    });
  }

  metrics(metrics: readonly Metric[], generation = 0): readonly Metric[] {
    const added: Metric[] = [];
    const walked = mapList(metrics, (metric) => {
      this.#subject.addedMetrics = [];
      const result = this.#metric(metric);
      added.push(...this.#subject.addedMetrics);
      return result;
    });
    if (added.length === 0 || generation === MAX_GENERATIONS) return walked;
    return [...walked, ...this.metrics(added, generation + 1)];
  }

  #metric(metric: Metric): Metric | undefined {
    const subject = this.#subject;
    subject.metric = metric;
    if (this.context === "metric") return this.#keeps() ? subject.metric : undefined;
    const points = mapList(metric.points, (point) => {
      subject.datapoint = point;
      return this.#keeps() ? subject.datapoint : undefined;
    });
    if (points === metric.points) return subject.metric;
    return points.length > 0 ? { ...subject.metric, points } : undefined;
  }

  #keeps(): boolean {
    this.#subject.cache = Attributes.empty;
    return this.visit(this.#subject);
  }
}
