import { redactUrl } from "../../../../../lib/base/address.js";
import { UserError } from "../../../../../lib/base/errors.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import type { Resource } from "../../../../../lib/wire/otlp/model.js";
import type { Telemetry } from "../../../../../lib/wire/otlp/telemetry.js";
import { textOf } from "../../../../../lib/wire/otlp/values.js";
import { serviceUrl } from "../../../../kit/aws/credentials.js";
import { awsFields, AwsSigner, regionOfEnvironment, roleFields } from "../../../../kit/aws/signer.js";
import { exporterExample } from "../../../../kit/otel/examples.js";
import { partitionByResource } from "../../../../kit/otel/partition.js";
import { inputExportFor, type OtelBatch } from "../../../../pipeline/otel.js";
import { defineComponent } from "../../../../runtime/component.js";
import { absentIfEmpty, body, required, withDefault, type ArgumentsOf } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { exporterFields, queuedExporter, tooLarge, type Transport } from "../queued-exporter.js";
import { CloudWatchClient } from "./client.js";
import { eventsOf, fitInOneCall } from "./events.js";

const PLACEHOLDER = /\{([^{}]+)\}/g;
const aliases = new Map(
  Object.entries({
    ClusterName: "aws.ecs.cluster.name",
    TaskId: "aws.ecs.task.id",
    NodeName: "k8s.node.name",
    PodName: "pod",
    ServiceName: "service.name",
    ContainerInstanceId: "aws.ecs.container.instance.id",
    TaskDefinitionFamily: "aws.ecs.task.family",
    InstanceId: "service.instance.id",
    FaasName: "faas.name",
    FaasVersion: "faas.version",
  }),
);
const retentions = [
  0, 1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653,
];

const args = body(
  {
    log_group_name: required(
      t.nonEmptyString,
      "The group. `{name}` stands for a resource attribute, and so do the collector's `{ServiceName}` and the like.",
    ),
    log_stream_name: required(t.nonEmptyString, "The stream, in the same form."),
    ...awsFields,
    ...roleFields,
    endpoint: absentIfEmpty(t.string, "In place of the region's own endpoint."),
    raw_log: withDefault(
      t.bool,
      false,
      "Send only each record's body, and not JSON of all of it. Unlike in the collector, a body in the embedded metric format cannot name its own group or stream.",
    ),
    log_retention: withDefault(
      t.refine(t.int, "int", `one of ${retentions.join(", ")}`, (days) => retentions.find((each) => each === days)),
      0,
      "Days for which a group that has to be created keeps its events. 0 keeps them for ever.",
    ),
    tags: withDefault(t.labels, {}, "Tags of a group that has to be created."),
    timeout: withDefault(t.interval, "30s", "Time allowed for a request."),
    ...exporterFields,
  },
  (given) => ({ ...given, signer: new AwsSigner({ ...given, service: "logs" }) }),
);

type Args = ArgumentsOf<typeof args>;

/** A route holds the values of the placeholders, so that a backlog follows a correction of the rest of a name. */
function routes({ data }: OtelBatch, { log_group_name, log_stream_name }: Args): [Labels, Telemetry][] {
  const names = Array.from(`${log_group_name} ${log_stream_name}`.matchAll(PLACEHOLDER), ([, name]) => name!);
  const valuesOf = ({ attributes }: Resource): string =>
    JSON.stringify(
      Object.fromEntries(
        names.map((name) => [name, textOf(attributes.get(name) ?? attributes.get(aliases.get(name) ?? name))]),
      ),
    );
  return Array.from(partitionByResource(data, valuesOf), ([values, part]) => [JSON.parse(values) as Labels, part]);
}

function filled(template: string, values: Labels, forbidden: RegExp): string {
  return template
    .replace(PLACEHOLDER, (_, name: string) => values[name] || "undefined")
    .replace(forbidden, "_")
    .slice(0, 512);
}

function transportFor(given: Args): Transport {
  const region = given.region ?? regionOfEnvironment();
  if (!given.endpoint && !region) throw new UserError("set region, or AWS_REGION");
  const url = given.endpoint?.replace(/^(?!https?:)/, "https://") ?? serviceUrl("logs", region!);
  const client = new CloudWatchClient({
    url,
    signer: given.signer,
    timeoutMillis: given.timeout,
    retentionDays: given.log_retention,
    tags: given.tags,
  });
  return {
    title: redactUrl(url),
    async send(data, values, abort) {
      const events = eventsOf(data.is("logs") ? data.request : [], given.raw_log);
      if (!fitInOneCall(events)) return tooLarge("the events do not fit in one call");
      const stream = {
        logGroupName: filled(given.log_group_name, values, /[^\w./#-]/g),
        logStreamName: filled(given.log_stream_name, values, /[:*]/g),
      };
      return client.put(stream, events, abort);
    },
    close: () => client.close(),
  };
}

export default defineComponent({
  name: "otelcol.exporter.awscloudwatchlogs",
  summary:
    "Sends logs to CloudWatch Logs, through a durable queue, and creates the groups and streams that are missing. An event over 1,000,000 bytes is cut. Alloy lacks this component: its arguments are the collector's.",
  example: exporterExample(
    "otelcol.exporter.awscloudwatchlogs",
    "logs",
    'region = "eu-north-1"\nlog_group_name = "/cluster/{k8s.namespace.name}"\nlog_stream_name = "{k8s.pod.name}"',
  ),
  args,
  exports: { input: inputExportFor("logs") },
  create: (context) =>
    queuedExporter(context, { only: "logs", maxConcurrency: 1, maxBytes: () => 512 << 10, routes, transportFor }),
});
