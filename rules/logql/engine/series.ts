import { compareText } from "../../../lib/base/text.js";
import type { Labels } from "../../../lib/labels/labels.js";
import type { Grouping } from "../tree.js";

export interface Entry {
  /** Unix milliseconds. */
  time: number;
  line: string;
  metadata?: Labels;
}

export interface Stream {
  labels: Labels;
  entries: Entry[];
}

export interface Sample {
  labels: Labels;
  value: number;
}

/** Tells series apart. In Loki, unlike in Prometheus, a label with an empty value differs from an absent one. */
export function seriesKey(labels: Labels): string {
  return JSON.stringify(Object.entries(labels).sort(([a], [b]) => compareText(a, b)));
}

export function withoutEmpty(labels: Labels): Labels {
  return Object.fromEntries(Object.entries(labels).filter(([, value]) => value !== ""));
}

export function valueOf(labels: Labels, name: string): string {
  return Object.hasOwn(labels, name) ? labels[name]! : "";
}

/** The labels that `by` or `without` leaves. */
export function groupLabels(labels: Labels, { without, labels: names }: Grouping): Labels {
  return Object.fromEntries(Object.entries(labels).filter(([name]) => names.includes(name) !== without));
}
