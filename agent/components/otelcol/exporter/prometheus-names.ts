import type { KeyValue, Metric } from "../../../../lib/push/otlp/model.js";
import { labelNameOf, textOf } from "../../../../lib/push/otlp/values.js";
import { compareText } from "../../../../lib/text.js";

const table = (text: string): Map<string, string> =>
  new Map(text.split(/\s+/).map((pair) => pair.split("=") as [string, string]));

const units = table(`d=days h=hours min=minutes s=seconds ms=milliseconds us=microseconds ns=nanoseconds
  By=bytes KiBy=kibibytes MiBy=mebibytes GiBy=gibibytes TiBy=tibibytes KBy=kilobytes MBy=megabytes GBy=gigabytes
  TBy=terabytes m=meters V=volts A=amperes J=joules W=watts g=grams Cel=celsius Hz=hertz %=percent 1=`);
const perUnits = table("s=second m=minute h=hour d=day w=week mo=month y=year");

const wordsIn = (text: string): string[] => text.split(/[^a-zA-Z\d:]+/).filter(Boolean);

/** The name that OpenTelemetry's compatibility rules give a metric in Prometheus. */
export function metricName({ name = "", unit = "", sum, gauge }: Metric, addSuffixes: boolean): string {
  let words = addSuffixes ? wordsIn(name) : [name.replace(/[^\w:]+/g, "_")];
  if (addSuffixes) {
    const [main, per] = unit
      .split("/", 2)
      .map((part, index) =>
        part.includes("{") ? "" : wordsIn((index === 0 ? units : perUnits).get(part.trim()) ?? part).join("_"),
      );
    const last = sum?.isMonotonic ? "total" : gauge && unit === "1" ? "ratio" : undefined;
    words = words.filter((word) => word !== last);
    if (main && !words.includes(main)) words.push(main);
    if (per && !words.includes(per)) words.push("per", per);
    if (last) words.push(last);
  }
  return words.join("_").replace(/^(?=\d|$)/, "_");
}

/** Attributes whose names become one label have their values joined. */
export function labelsOf(attributes: readonly KeyValue[] = []): Record<string, string> {
  const labels = new Map<string, string>();
  for (const { key, value } of attributes.toSorted((a, b) => compareText(a.key ?? "", b.key ?? ""))) {
    if (!key) continue;
    const name = labelNameOf(key);
    labels.set(name, labels.has(name) ? `${labels.get(name)};${textOf(value)}` : textOf(value));
  }
  return Object.fromEntries(labels);
}
