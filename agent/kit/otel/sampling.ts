// OpenTelemetry's consistent sampling: an item is kept if its 56 bits of randomness reach a threshold.

export const SAMPLING_DIGITS = 14;
export const SAMPLING_RANGE = 2n ** 56n;

/** What the samplers so far have recorded on an item, in hex. */
export interface SamplingMarks {
  threshold?: string;
  randomness?: string;
}

/** The members of a trace state that belong to vendors, and the fields of OpenTelemetry's own member. */
function splitTraceState(traceState: string): { vendors: string[]; fields: string[] } {
  const members = traceState.split(",").map((member) => member.trim());
  const own = members.find((member) => member.startsWith("ot="));
  return {
    vendors: members.filter((member) => member !== "" && !member.startsWith("ot=")),
    fields: own?.slice("ot=".length).split(";") ?? [],
  };
}

export function marksOf(traceState: string): SamplingMarks {
  const { fields } = splitTraceState(traceState);
  const valueOf = (prefix: string): string | undefined =>
    fields.find((field) => field.startsWith(prefix))?.slice(prefix.length);
  return { threshold: valueOf("th:"), randomness: valueOf("rv:") };
}

export function withMarks(traceState: string, { threshold, randomness }: SamplingMarks): string {
  const { vendors, fields } = splitTraceState(traceState);
  const others = fields.filter((field) => !/^(?:th|rv):/.test(field));
  const own = [...(randomness ? [`rv:${randomness}`] : []), `th:${threshold}`, ...others];
  return [`ot=${own.join(";")}`, ...vendors].join(",");
}

/** A threshold that is missing or malformed counts as 0, which keeps everything. */
export function thresholdOf({ threshold = "" }: SamplingMarks): bigint {
  return /^[\da-f]{1,14}$/i.test(threshold) ? BigInt(`0x${threshold.padEnd(SAMPLING_DIGITS, "0")}`) : 0n;
}

/** The share of items that a threshold keeps. */
export function probabilityOf(threshold: bigint): number {
  return Number(SAMPLING_RANGE - threshold) / Number(SAMPLING_RANGE);
}

/** How many spans a sampled one stands for. A fraction is rounded at random, so that the total has no bias. */
export function adjustedCountOf(traceState: string): number {
  if (traceState === "") return 1;
  const exact = 1 / probabilityOf(thresholdOf(marksOf(traceState)));
  return Math.floor(exact) + Number(Math.random() < exact % 1);
}
