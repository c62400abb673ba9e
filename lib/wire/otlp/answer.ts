// An OTLP server that keeps only part of a request answers with success, and with a `partial_success` field.
import { isRecord } from "../../base/json.js";
import type { Answered, Outcome } from "../outcome.js";
import { BYTES, ProtoReader, tag, VARINT } from "../protobuf.js";

interface PartialSuccess {
  rejected: number;
  message: string;
}

/** Adds to a delivery what the server says it rejected, out of `sent` items. The answer may be protobuf or JSON. */
export function readOtlpAnswer(outcome: Answered, sent: number): Outcome {
  const { answer } = outcome;
  if (outcome.result !== "delivered" || !answer?.length) return outcome;
  let partial: PartialSuccess;
  try {
    partial = answer.toString("latin1", 0, 1) === "{" ? fromJson(answer) : fromProtobuf(answer);
  } catch {
    // The status says that the data arrived, whatever else a proxy has put in the body.
    return outcome;
  }
  if (!(partial.rejected > 0)) return outcome;
  const error = `the server rejected part of a request: ${partial.message.slice(0, 512)}`;
  return { ...outcome, partial: { rejectedItems: Math.min(partial.rejected, sent), error } };
}

function fromProtobuf(answer: Buffer): PartialSuccess {
  const partial = { rejected: 0, message: "" };
  for (const outer = new ProtoReader(answer); outer.next();) {
    if (outer.tag !== tag(1, BYTES)) continue;
    for (const field = outer.message(); field.next();) {
      if (field.tag === tag(1, VARINT)) partial.rejected = field.value;
      if (field.tag === tag(2, BYTES)) partial.message = field.string();
    }
  }
  return partial;
}

function fromJson(answer: Buffer): PartialSuccess {
  const body = JSON.parse(answer.toString()) as Record<string, unknown>;
  const fields = body.partialSuccess ?? body.partial_success;
  const partial = { rejected: 0, message: "" };
  for (const [name, value] of Object.entries(isRecord(fields) ? fields : {})) {
    if (name.startsWith("rejected")) partial.rejected = Number(value);
    if (name.startsWith("error") && typeof value === "string") partial.message = value;
  }
  return partial;
}
