// The resource and the scope of a series, by OpenTelemetry's rules for Prometheus.
import { splitHostPort } from "../../../../../lib/base/address.js";
import { BoundedCache } from "../../../../../lib/base/bounded-cache.js";
import { groupBy } from "../../../../../lib/base/group.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import { Attributes } from "../../../../../lib/wire/otlp/attributes.js";
import {
  emptyResource,
  type Metric,
  type OtlpRequest,
  type Resource,
  type Scope,
} from "../../../../../lib/wire/otlp/model.js";
import type { Entry } from "./series.js";

/** The labels that name a series' resource and scope, and so are no attributes of its points. */
export const originLabels = ["job", "instance", "otel_scope_name", "otel_scope_version", "otel_scope_schema_url"];

const MAX_ORIGINS = 10_000;
/** Such a host means another machine to whoever reads the data. */
const LOCAL_HOST = /^(?:localhost|127(?:\.\d+){3}|0\.0\.0\.0|::1?)$/;

function targetKey({ labels }: Entry): string {
  return `${labels.job}\0${labels.instance}`;
}

function scopeKey(entry: Entry): string {
  return `${targetKey(entry)}\0${entry.labels.otel_scope_name}\0${entry.labels.otel_scope_version}`;
}

export function withoutLabels(labels: Labels, names: readonly (string | undefined)[]): Labels {
  return Object.fromEntries(Object.entries(labels).filter(([name]) => !names.includes(name)));
}

/** Remembers `target_info` and `otel_scope_info`, because a large scrape has them in only one of its parts. */
export class Origins {
  readonly #infos = new BoundedCache<string, Attributes>(MAX_ORIGINS);

  /** Groups entries by resource and scope. The two info series become attributes of those, and not metrics. */
  toRequest(entries: readonly Entry[], metricsOf: (entries: readonly Entry[]) => Metric[]): OtlpRequest<Metric> {
    const series: Entry[] = [];
    for (const entry of entries) {
      if (entry.name === "target_info") this.#remember(targetKey(entry), entry);
      else if (entry.name === "otel_scope_info") this.#remember(scopeKey(entry), entry);
      else series.push(entry);
    }
    return Array.from(groupBy(series, targetKey).values(), (ofTarget) => ({
      resource: this.#resourceOf(ofTarget[0]!),
      schemaUrl: "",
      scopes: Array.from(groupBy(ofTarget, scopeKey).values(), (ofScope) => ({
        scope: this.#scopeOf(ofScope[0]!),
        schemaUrl: ofScope[0]!.labels.otel_scope_schema_url ?? "",
        items: metricsOf(ofScope),
      })),
    }));
  }

  /** When a label's value changes, the old series' stale marker may come after the new series. */
  #remember(key: string, entry: Entry): void {
    if (entry.kind === "sample" && !entry.stale)
      this.#infos.set(key, Attributes.of(withoutLabels(entry.labels, originLabels)));
  }

  #resourceOf(entry: Entry): Resource {
    const { job = "", instance = "" } = entry.labels;
    const { host, port } = splitHostPort(instance) ?? {};
    const attributes = Attributes.of({
      "service.name": job,
      "service.instance.id": instance,
      "server.address": host && !LOCAL_HOST.test(host) ? host : undefined,
      "server.port": port?.toString(),
    });
    return { ...emptyResource, attributes: attributes.merge(this.#infos.get(targetKey(entry)) ?? Attributes.empty) };
  }

  #scopeOf(entry: Entry): Scope {
    const { otel_scope_name: name = "", otel_scope_version: version = "" } = entry.labels;
    return {
      name,
      version,
      attributes: this.#infos.get(scopeKey(entry)) ?? Attributes.empty,
      droppedAttributesCount: 0,
    };
  }
}
