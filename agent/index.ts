// Embeds the agent in a program, and holds the kit for writing components. See docs/embedding.md.
export { Agent, type AgentOptions } from "./agent.js";

// Defining a component.
export { UserError } from "../lib/base/errors.js";
export { defineCustomComponent as defineComponent } from "./runtime/component.js";
export type { Behaviour, ComponentContext } from "./runtime/component.js";
export type { Lifetime } from "./runtime/lifetime.js";
export { blocks, body, optional, optionalBlock, required, withDefault } from "./schema/schema.js";
export * as types from "./schema/types.js";

// Passing data on.
export { LabelSet } from "../lib/labels/label-set.js";
export { LogEntry, stampWithNow } from "../lib/wire/log-entry.js";
export { fanOut, NotAccepted, type WhenFull } from "./pipeline/acknowledgement.js";
export { logsReceiver, type LogBatch, type LogsReceiver } from "./pipeline/logs.js";
export { metricsReceiver, type MetricBatch, type MetricsReceiver } from "./pipeline/metrics.js";
export { otelConsumer, type OtelBatch, type OtelConsumer } from "./pipeline/otel.js";
export { profilesReceiver, type Profile, type ProfilesReceiver } from "./pipeline/profiles.js";

// Writing to a backend.
export type { Outcome } from "../lib/wire/outcome.js";
export type { Destination, Item, RecordCodec } from "./queue/destination.js";
export { Outbox } from "./queue/outbox.js";
export type { NewRecord, QueueRecord } from "./queue/record.js";
