import { formatLabels, type Labels } from "../../lib/labels/labels.js";
import type { LocalModel } from "../simulator/local/local-model.js";

/** One thing that the example sink has received. */
export interface Arrival {
  serial: number;
  kind: string;
  labels: Labels;
  /** The line, the metric's name and value, or the rule. */
  text: string;
}

const SINK_PORT = 3100;

/** What the sink has received since `after`. It is empty while the sink is still starting. */
export async function readArrivals(model: LocalModel, after = 0): Promise<Arrival[]> {
  try {
    const response = await fetch(`http://${model.juju.unit("sink/0").address}:${SINK_PORT}/arrivals?after=${after}`);
    return (await response.json()) as Arrival[];
  } catch {
    return [];
  }
}

export function formatArrival({ kind, labels, text }: Arrival): string {
  const topology = Object.entries(labels).filter(([name]) => name.startsWith("juju_"));
  return `${kind.padEnd(11)} ${text}\n${" ".repeat(12)}${formatLabels(Object.fromEntries(topology))}`;
}
