import { messageOf, UserError } from "../../base/errors.js";
import { parseJsonBody } from "../../http/json-body.js";
import { fromJson, toJson } from "./json.js";
import { dataOf, itemsOf, type Items, type Metric, type OtlpRequest, type Signal } from "./model.js";
import { requestType } from "./schema.js";
import { survey } from "./survey.js";

/**
 * One OTLP export request. It is decoded or encoded on first use, so a gateway that only forwards it does neither.
 * Several components share it: never modify `request`, but create a new one with `of`.
 */
export class Telemetry<S extends Signal = Signal> {
  #bytes?: Buffer;
  #request?: OtlpRequest<Items[S]>;

  private constructor(
    readonly signal: S,
    /** How many log records, spans or metric points it holds. */
    readonly count: number,
  ) {}

  static of<S extends Signal>(signal: S, request: OtlpRequest<Items[S]>): Telemetry<S> {
    let count = 0;
    for (const [item] of itemsOf(request))
      count += signal === "metrics" ? (dataOf(item as Metric)?.data.dataPoints.length ?? 0) : 1;
    const telemetry = new Telemetry(signal, count);
    telemetry.#request = request;
    return telemetry;
  }

  /** Throws a UserError if the bytes are malformed. Requests of one signal can be joined end to end. */
  static fromProtobuf<S extends Signal>(signal: S, bytes: Buffer): Telemetry<S> {
    const telemetry = new Telemetry(signal, survey(signal, bytes));
    telemetry.#bytes = bytes;
    return telemetry;
  }

  static fromJson<S extends Signal>(signal: S, body: Buffer): Telemetry<S> {
    return Telemetry.fromProtobuf(signal, encode(signal, fromJson(signal, parseJsonBody(body))));
  }

  is<Other extends Signal>(signal: Other): this is Telemetry<Other> {
    return Object.is(this.signal, signal);
  }

  get bytes(): Buffer {
    this.#bytes ??= encode(this.signal, this.#request!);
    return this.#bytes;
  }

  get request(): OtlpRequest<Items[S]> {
    const type = requestType(this.signal);
    try {
      this.#request ??= type.toObject(type.decode(this.#bytes!), { longs: String, arrays: true }) as OtlpRequest<
        Items[S]
      >;
      return this.#request;
    } catch (error) {
      throw new UserError(`malformed protobuf: ${messageOf(error)}`);
    }
  }

  get json(): string {
    return toJson(this.signal, this.request);
  }

  /** Splits the request into parts of at most `size` log records, spans or points. */
  split(size: number): Telemetry<S>[] {
    if (this.count <= size) return [this];
    const parts: OtlpRequest<Items[S]>[] = [];
    let room = 0;
    for (const group of this.request.resources) {
      let scopes: OtlpRequest<Items[S]>["resources"][number]["scopes"] | undefined;
      for (const scoped of group.scopes) {
        let items: Items[S][] | undefined;
        for (const item of scoped.items) {
          const metric = this.signal === "metrics" ? dataOf(item as Metric) : undefined;
          const length = this.signal === "metrics" ? (metric?.data.dataPoints.length ?? 0) : 1;
          let taken = 0;
          while (taken < length) {
            if (room === 0) {
              parts.push({ resources: [] });
              room = size;
              scopes = undefined;
              items = undefined;
            }
            if (!scopes) {
              scopes = [];
              parts.at(-1)!.resources.push({ ...group, scopes });
            }
            if (!items) {
              items = [];
              scopes.push({ ...scoped, items });
            }
            const count = Math.min(room, length - taken);
            const dataPoints = metric?.data.dataPoints.slice(taken, taken + count);
            items.push(metric ? { ...item, [metric.kind]: { ...metric.data, dataPoints } } : item);
            taken += count;
            room -= count;
          }
        }
      }
    }
    return parts.map((part) => Telemetry.of(this.signal, part));
  }
}

function encode(signal: Signal, request: object): Buffer {
  const bytes = requestType(signal).encode(request).finish();
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
