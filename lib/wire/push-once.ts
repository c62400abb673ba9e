import { compress } from "snappyjs";
import { messageOf } from "../base/errors.js";
import { LabelSet } from "../labels/label-set.js";
import { formatLokiStream, type Labels } from "../labels/labels.js";
import { LogEntry } from "./log-entry.js";
import { lokiHeaders, writeStream } from "./loki.js";
import { ProtoWriter } from "./protobuf.js";
import { requestOnce } from "../http/request-once.js";

/**
 * Pushes a few lines to Loki with no retry. Returns the cause of a failure, or undefined.
 * It is for hooks, where loading undici or the snappy addon would cost more than the push.
 */
export async function pushLinesOnce(
  url: string,
  lines: readonly { labels: Labels; line: string; millis: number }[],
  { timeoutMillis, ca }: { timeoutMillis: number; ca?: string },
): Promise<string | undefined> {
  const writer = new ProtoWriter();
  lines.forEach(({ labels, line, millis }, index) => {
    const entry = LogEntry.ofText(LabelSet.empty, line);
    // Loki orders by time and drops exact repeats, so each line gets a nanosecond of its own.
    entry.at(Math.floor(millis / 1000), (millis % 1000) * 1e6 + (index % 1e6));
    writeStream(writer, formatLokiStream(labels), [entry]);
  });
  const body = compress(writer.take());
  try {
    const { status } = await requestOnce(url, { method: "POST", headers: lokiHeaders, body, ca, timeoutMillis });
    return status < 300 ? undefined : `HTTP ${status}`;
  } catch (error) {
    return messageOf(error);
  }
}
