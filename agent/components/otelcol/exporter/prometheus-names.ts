import type { Attributes } from "../../../../lib/wire/otlp/attributes.js";
import type { Metric, Resource } from "../../../../lib/wire/otlp/model.js";
import { labelNameOf, textOf } from "../../../../lib/wire/otlp/values.js";

const table = (text: string): Map<string, string> =>
  new Map(text.split(/\s+/).map((pair) => pair.split("=") as [string, string]));

const units = table(`d=days h=hours min=minutes s=seconds ms=milliseconds us=microseconds ns=nanoseconds
  By=bytes KiBy=kibibytes MiBy=mebibytes GiBy=gibibytes TiBy=tibibytes KBy=kilobytes MBy=megabytes GBy=gigabytes
  TBy=terabytes m=meters V=volts A=amperes J=joules W=watts g=grams Cel=celsius Hz=hertz %=percent 1=`);
const perUnits = table("s=second m=minute h=hour d=day w=week mo=month y=year");

const wordsIn = (text: string): string[] => text.split(/[^a-zA-Z\d]+/).filter(Boolean);

function unitWord(unit: string, known: Map<string, string>): string {
  return /[{}]/.test(unit) ? "" : wordsIn(known.get(unit.trim()) ?? unit).join("_");
}

function wordsWithSuffixes({ name, unit, kind, isMonotonic }: Metric): string[] {
  const words = wordsIn(name);
  const [mainUnit = "", ...perUnit] = unit.split("/");
  const main = unitWord(mainUnit, units);
  if (main && !words.includes(main)) words.push(main);
  const per = unitWord(perUnit.join("/"), perUnits);
  if (per && !words.includes(per)) words.push("per", per);
  let last: string | undefined;
  if (kind === "sum" && isMonotonic) last = "total";
  else if (kind === "gauge" && unit === "1") last = "ratio";
  return last ? [...words.filter((word) => word !== last), last] : words;
}

/** The name that OpenTelemetry's compatibility rules give a metric in Prometheus. */
export function metricName(metric: Metric, addSuffixes: boolean): string {
  const words = addSuffixes ? wordsWithSuffixes(metric) : metric.name.split(/[^\w:]+/).filter(Boolean);
  return words.join("_").replace(/^(?=\d|$)/, "_");
}

/** Converts attributes to labels. If two names map to one label, the last wins. */
export function labelsOf({ entries }: Attributes): Record<string, string> {
  return Object.fromEntries(entries.flatMap(({ key, value }) => (key ? [[labelNameOf(key), textOf(value)]] : [])));
}

export const identifyingAttributes = ["service.name", "service.namespace", "service.instance.id"];

/** A label is absent if the resource lacks the attribute that it comes from. */
export function jobAndInstance({ attributes }: Resource): { job?: string; instance?: string } {
  const [service, namespace, instance] = identifyingAttributes.map((name) => attributes.get(name));
  return {
    ...(service !== undefined && {
      job: namespace !== undefined ? `${textOf(namespace)}/${textOf(service)}` : textOf(service),
    }),
    ...(instance !== undefined && { instance: textOf(instance) }),
  };
}
