import { crc32 } from "node:zlib";
import { ownerOf } from "../../../../../lib/base/rendezvous.js";
import type { Telemetry } from "../../../../../lib/wire/otlp/telemetry.js";
import { identityOf, textOf } from "../../../../../lib/wire/otlp/values.js";
import { partitionByItem, partitionByResource, traceIdOf } from "../../../../kit/otel/partition.js";

export const routingKeys = ["traceID", "service", "resource", "metric", "streamID"] as const;
export type RoutingKey = (typeof routingKeys)[number];

/** Keys are hashed to slots, since finding an owner takes a hash for each backend. */
const SLOTS = 4096;

/** One set of backends. Agents that know the same set choose the same one for a key. */
export class Backends {
  readonly #owners = new Map<number, string>();

  constructor(readonly addresses: ReadonlySet<string>) {}

  /** With no backend, all the data is under the empty address. */
  divide(data: Telemetry, routingKey: RoutingKey): Map<string, Telemetry> {
    if (routingKey === "traceID" && data.signal !== "metrics") {
      // Logs with no trace may go anywhere, and one batch of them goes together.
      const anywhere = `${Math.random()}`;
      return partitionByItem(data, (item) => this.#ownerOf(traceIdOf(item) || anywhere));
    }
    if (routingKey === "metric" && data.signal === "metrics") {
      return partitionByItem(data, (item) => this.#ownerOf("name" in item ? item.name : ""));
    }
    // All the streams of a resource go together, which keeps each of them in one place.
    const isByResource = routingKey === "resource" || routingKey === "streamID";
    return partitionByResource(data, ({ attributes }) =>
      this.#ownerOf(isByResource ? identityOf(attributes) : textOf(attributes.get("service.name"))),
    );
  }

  #ownerOf(key: string): string {
    const slot = crc32(key) % SLOTS;
    if (!this.#owners.has(slot)) this.#owners.set(slot, ownerOf(`${slot}`, this.addresses) ?? "");
    return this.#owners.get(slot)!;
  }
}
