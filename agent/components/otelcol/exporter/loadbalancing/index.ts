import type { Signal } from "../../../../../lib/wire/otlp/model.js";
import type { Outcome } from "../../../../../lib/wire/outcome.js";
import { exporterExample } from "../../../../kit/otel/examples.js";
import { inputExport } from "../../../../pipeline/otel.js";
import { defineComponent } from "../../../../runtime/component.js";
import {
  body,
  defaultBlock,
  defaultIfEmpty,
  ignored,
  requiredBlock,
  withDefault,
  type ArgumentsOf,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { grpcClientFields, grpcTransport, neededMetadata } from "../otlp-client.js";
import { exporterFields, queuedExporter, type Transport } from "../queued-exporter.js";
import { Backends, routingKeys } from "./backends.js";
import { resolver } from "./resolvers.js";

/** A route holds the client's headers that `auth` needs, and this, which no header can be named. */
const BACKEND = ":backend";

const otlp = body({
  client: defaultBlock(body(grpcClientFields), "How to reach each backend."),
  timeout: withDefault(t.interval, "5s", "Time allowed for a request."),
  queue: exporterFields.sending_queue,
  retry: ignored("retry_on_failure applies to each backend"),
});

const args = body({
  routing_key: defaultIfEmpty(
    t.oneOf(...routingKeys),
    "traceID",
    "What must stay together. A signal that lacks it goes by `service`.",
  ),
  resolver: requiredBlock(resolver, "How to find the backends."),
  protocol: defaultBlock(body({ otlp: defaultBlock(otlp, "OTLP over gRPC.") }), "How to speak to them."),
  timeout: ignored("the timeout of the otlp block applies"),
  ...exporterFields,
});

type Args = ArgumentsOf<typeof args>;

function transportFor({ protocol, routing_key }: Args, signal: Signal, backendsNow: () => Backends): Transport {
  const clients = new Map<string, Omit<Transport, "title">>();
  const clientOf = (address: string): Omit<Transport, "title"> => {
    if (!clients.has(address))
      clients.set(address, grpcTransport(protocol.otlp.client, { address }, protocol.otlp.timeout));
    return clients.get(address)!;
  };
  return {
    title: `backends (${signal})`,
    async send(data, { [BACKEND]: chosen = "", ...metadata }, abort) {
      const backends = backendsNow();
      for (const [address, client] of clients)
        if (!backends.addresses.has(address) && clients.delete(address)) void client.close();
      if (backends.addresses.size === 0) throw new Error("there is no backend");
      const parts = backends.addresses.has(chosen) ? new Map([[chosen, data]]) : backends.divide(data, routing_key);
      const outcomes = await Promise.all(
        Array.from(parts, async ([address, part]): Promise<Outcome> => {
          const outcome = await clientOf(address).send(part, metadata, abort);
          return outcome.result === "delivered" ? outcome : { ...outcome, error: `${address}: ${outcome.error}` };
        }),
      );
      return (
        outcomes.find(({ result }) => result === "retry") ??
        outcomes.find(({ result }) => result === "rejected") ??
        outcomes[0]!
      );
    },
    async close() {
      await Promise.all(Array.from(clients.values(), (client) => client.close()));
    },
  };
}

export default defineComponent({
  name: "otelcol.exporter.loadbalancing",
  summary:
    "Shares data among OTLP backends, so that a trace or a service stays with one. Each backend has its own durable queue, and the backlog of one that leaves is shared among the rest. The choice is not the collector's, so all senders to one set of backends must be of one kind.",
  example: exporterExample(
    "otelcol.exporter.loadbalancing",
    "traces",
    'resolver {\ndns {\nhostname = "samplers.observability"\n}\n}',
  ),
  args,
  exports: { input: inputExport },
  create(context) {
    let backends = new Backends(new Set());
    context.metrics.gauge("otelcol_loadbalancer_num_backends", "Backends in use.", () => backends.addresses.size);
    const report = (addresses: string[]): void => {
      const found = new Set(addresses);
      const isSame = found.size === backends.addresses.size && addresses.every((each) => backends.addresses.has(each));
      if (!isSame) backends = new Backends(found);
    };
    const exporter = queuedExporter<Args>(context, {
      routes: ({ data, metadata }, { routing_key, protocol }) =>
        Array.from(backends.divide(data, routing_key), ([address, part]) => [
          { [BACKEND]: address, ...neededMetadata(protocol.otlp.client, metadata) },
          part,
        ]),
      usesGrpc: true,
      transportFor: (given, signal) => transportFor(given, signal, () => backends),
    });
    return {
      ...exporter,
      async apply(given, lifetime) {
        await exporter.apply(given, lifetime);
        await given.resolver(report, lifetime, context.health);
      },
    };
  },
});
