import { body, defineComponent, logsReceiver, Outbox, required, types as t } from "charmwire/agent";
import type { Destination, Item, NewRecord, Outcome, QueueRecord, RecordCodec } from "charmwire/agent";

function toRecord(lines: readonly string[]): NewRecord {
  const payload = Buffer.from(lines.map((line) => `${line}\n`).join(""));
  return { payload, key: "", items: lines.length, rawSize: payload.length };
}

/** The codec lets the sender take a refused request apart, so that one bad line costs only itself. */
const jsonLines: RecordCodec<Item & { line: string }> = {
  reorderWindowMillis: Infinity,
  tenantOf: () => "",
  unpack(record) {
    const lines = record.payload.toString().trimEnd().split("\n");
    return lines.map((line) => ({ record, line, stream: "", time: record.time, size: Buffer.byteLength(line) + 1 }));
  },
  pack: (items) => toRecord(items.map(({ line }) => line)),
};

async function post(url: string, records: readonly QueueRecord[], signal: AbortSignal): Promise<Outcome> {
  try {
    const body = Buffer.concat(records.map(({ payload }) => payload));
    const response = await fetch(url, { method: "POST", body, signal });
    const { ok, status } = response;
    const error = `HTTP ${status}: ${await response.text()}`;
    if (ok) return { result: "delivered", status };
    return { result: status === 400 ? "rejected" : "retry", status, error };
  } catch (error) {
    return { result: "retry", error: String(error), unreachable: true };
  }
}

function destinationFor(url: string): Destination {
  return {
    identity: url,
    title: url,
    batch: { maxBytes: 1 << 20, maxItems: 1000, waitMillis: 100 },
    backoff: { minMillis: 100, maxMillis: 5000 },
    concurrency: { min: 1, max: 4 },
    send: (records, signal) => post(url, records, signal),
  };
}

/** A writer appends to an `Outbox`, which gives it the durable queue, retries, health and metrics. */
export const webhook = defineComponent({
  name: "example.webhook",
  summary: "Posts lines as newline-delimited JSON.",
  args: body({ url: required(t.url, "Where to post.") }),
  exports: { receiver: { type: logsReceiver, doc: "Receives lines." } },
  create(context) {
    const outbox = new Outbox(context, jsonLines);
    const receiver = logsReceiver.wrap({
      async receive({ entries, whenFull }) {
        if (entries.length === 0) return;
        const lines = entries.map(({ labels, line }) => JSON.stringify({ ...labels.values, line }));
        return outbox.append([toRecord(lines)], whenFull);
      },
      flush: () => outbox.hurry(),
    });
    return {
      async apply({ url }) {
        await outbox.configure({ durable: true, maxBytes: 1 << 30, maxAgeMillis: 86_400_000 }, [destinationFor(url)]);
        context.publish({ receiver });
      },
      stop: () => outbox.stop(),
    };
  },
});
