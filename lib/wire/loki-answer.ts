// Loki stores the valid entries of a request, and describes the rejected ones in the text of its response.
import type { Answered, Outcome } from "./outcome.js";

/** What a request held, for the refusals that name a stream and not its entries. */
export interface SentEntries {
  total: number;
  /** How many entries the stream with these labels had, or 0 if that is not known. */
  ofStream(labels: string): number;
}

const streamLimit = /maximum active stream limit exceeded/i;
/** The ingester's summary. Only one stream's is passed on. */
const ignoredEntries = /total ignored: (\d+) out of \d+/;

/** The distributor's errors. Loki lists equal errors once, after a count. */
const entryComplaints = [
  /max entry size '\d+' bytes exceeded for stream/,
  /entry for stream '\{.*?\}' has timestamp too (?:old|new)/,
  /stream '\{.*?\}' (?:includes structured metadata|has structured metadata too large|has too many structured metadata)/,
];
const streamComplaints = [
  /entry for stream '(\{.*?\})' has \d+ label names/,
  /stream '(\{.*?\})' has (?:label name too long|label value too long|duplicate label name)/,
  /error parsing labels '(\{.*?\})'/,
  /missing required labels .*? for stream (\{.*\})/,
];

/** Turns a rejection of some entries into a partial delivery, and detects the stream limit. */
export function readLokiAnswer(outcome: Answered, sent: () => SentEntries): Outcome {
  if (outcome.result === "delivered" || !outcome.answer) return outcome;
  const text = outcome.answer.toString();
  if (outcome.result === "retry") return { ...outcome, streamLimit: streamLimit.test(text) };
  if (outcome.status !== 400) return outcome;

  const entries = sent();
  const rejected = Number(ignoredEntries.exec(text)?.[1] ?? countComplaints(text, entries));
  if (rejected === 0) return outcome;
  return {
    result: "delivered",
    status: outcome.status,
    partial: { rejectedItems: Math.min(rejected, entries.total), error: outcome.error },
  };
}

/** Returns 0 for an unknown message. The sender then splits the request to find the rejected entries. */
function countComplaints(text: string, sent: SentEntries): number {
  let count = 0;
  for (const complaint of text.split(/; (?=\d+ errors like: )/)) {
    const times = Number(/(\d+) errors like: /.exec(complaint)?.[1] ?? 1);
    const labels = streamComplaints.map((pattern) => pattern.exec(complaint)?.[1]).find(Boolean);
    if (labels !== undefined) count += Math.max(sent.ofStream(labels), times);
    else if (entryComplaints.some((pattern) => pattern.test(complaint))) count += times;
    else return 0;
  }
  return count;
}
