import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { LoggingClient, type LoggingClientEvents, type LoggingClientOptions } from "./logging-client.js";

export type LokiPushApiConsumerOptions = LoggingClientOptions;

export interface LokiPushApiConsumerEvents extends LoggingClientEvents {
  lokiPushApiEndpointJoined: void;
  lokiPushApiEndpointDeparted: void;
}

/** For a charm whose workload pushes its own logs: learns the push URLs and sends LogQL rules. */
export class LokiPushApiConsumer extends LoggingClient<LokiPushApiConsumerEvents> {
  constructor(charm: Charm, options: LokiPushApiConsumerOptions = {}) {
    super(charm, options);
  }

  protected override async onRelationEvent(event: RelationEvent): Promise<void> {
    await super.onRelationEvent(event);
    if (event.kind === "relation-departed") await this.emit("lokiPushApiEndpointDeparted", undefined);
    if (event.kind === "relation-joined" || event.kind === "relation-changed") {
      await this.emit("lokiPushApiEndpointJoined", undefined);
    }
  }
}
