// Where shippers and platforms keep the standard fields. Each cell lists its candidates, the best first, separated by
// spaces. `a/b` joins two fields that are both present, and `a|part` takes a part of one. Names are compared in
// lower case and with `_` for every other character, so nested, dotted and label forms are all one.

export const pivots = ["app", "service", "source", "subsource"] as const;
export type Pivot = (typeof pivots)[number];

export interface Shape extends Partial<Record<Pivot, string>> {
  /** A record has the shape if it has one of these fields, or of these `field=value`. `a+b` needs both. */
  when: string;
}

const workloads =
  "k8s.deployment.name k8s.statefulset.name k8s.daemonset.name k8s.cronjob.name k8s.job.name k8s.replicaset.name";
const openTelemetry = {
  app: "k8s.cluster.name service.namespace",
  service: `service.name ${workloads} faas.name`,
  source: "k8s.namespace.name/k8s.pod.name k8s.pod.name faas.instance host.name",
  subsource: "scope.name log.file.path stream",
};
const elastic = {
  app: "orchestrator.cluster.name service.namespace",
  service: "service.name",
  subsource: "log.file.path log.logger",
};
const fluent = {
  app: "kubernetes.labels.app.kubernetes.io_part-of",
  service: "kubernetes.labels.app.kubernetes.io_name",
  source: "kubernetes.namespace_name/kubernetes.pod_name kubernetes.host",
};
const google = (type: string, cells: Omit<Shape, "when">): Shape => ({
  when: `resource.type=${type}`,
  app: "resource.labels.project_id",
  ...cells,
});

/** The first shape that a record has is used. */
export const shapes: Record<string, Shape> = {
  "AWS CloudTrail": {
    when: "eventSource+awsRegion",
    app: "recipientAccountId",
    service: "eventSource",
    source: "recipientAccountId/awsRegion",
    subsource: "resources.0.ARN eventName",
  },
  "AWS ECS and Fargate": {
    when: "aws.ecs.task.arn aws.ecs.task.family aws.ecs.cluster.name aws.ecs.cluster.arn",
    app: "aws.ecs.cluster.name aws.ecs.cluster.arn",
    service: "aws.ecs.task.family",
    source: "aws.ecs.task.arn",
  },
  "AWS EKS": { when: "aws.eks.cluster.arn", ...openTelemetry, app: `aws.eks.cluster.arn ${openTelemetry.app}` },
  "AWS Lambda": {
    when: "faas.name+cloud.account.id",
    app: "cloud.account.id",
    service: "faas.name",
    source: "faas.instance",
    subsource: "scope.name",
  },
  "Google Kubernetes Engine": google("k8s_container", {
    app: "resource.labels.cluster_name",
    source: "resource.labels.namespace_name/resource.labels.pod_name",
  }),
  "Google Cloud Run": google("cloud_run_revision", {
    service: "resource.labels.service_name",
    source: "resource.labels.instanceId labels.instanceId",
  }),
  "Google Cloud Functions": google("cloud_function", {
    service: "resource.labels.function_name",
    source: "resource.labels.execution_id labels.execution_id",
  }),
  "Google App Engine": google("gae_app", { service: "resource.labels.module_id", source: "gae_instance.instance_id" }),
  "Google Compute Engine": google("gce_instance", { source: "resource.labels.instance_id instance_id vm_name" }),
  "Azure Monitor": {
    when: "WEBSITE_SITE_NAME WEBSITE_INSTANCE_ID",
    app: "resource_group",
    service: "WEBSITE_SITE_NAME",
    source: "WEBSITE_INSTANCE_ID",
    subsource: "Category",
  },
  "Heroku Logplex": { when: "dyno", app: "app", service: "dyno|first", source: "dyno", subsource: "source" },
  "Fly.io": {
    when: "fly.app.name",
    app: "fly.app.name",
    service: "fly.process_group process_group",
    source: "fly.machine_id fly.alloc_id",
    subsource: "fly.process_group process_group stream",
  },
  "macOS unified logging": {
    when: "subsystem+os.category",
    app: "subsystem|domain",
    service: "subsystem",
    source: "host",
    subsource: "os.category",
  },
  "Windows Event Log": {
    when: "computer+channel",
    service: "provider_name source",
    source: "computer",
    subsource: "channel",
  },
  "Vector kubernetes_logs": {
    when: "kubernetes.pod_namespace",
    app: "kubernetes.pod_labels.app.kubernetes.io_part-of",
    service: "kubernetes.pod_labels.app.kubernetes.io_name kubernetes.pod_owner",
    source: "kubernetes.pod_namespace/kubernetes.pod_name",
    subsource: "stream file",
  },
  "Vector docker_logs": {
    when: "container_id+container_name",
    app: "label.com.docker.compose.project",
    source: "host",
    subsource: "stream",
  },
  journald: {
    when: "_systemd_unit syslog_identifier _hostname",
    service: "_systemd_unit syslog_identifier",
    source: "_hostname host",
    subsource: "syslog_identifier _comm",
  },
  Fluentd: { when: "tailed_path tag+kubernetes.namespace_name", ...fluent, subsource: "tailed_path tag" },
  "Fluent Bit": {
    when: "kubernetes.namespace_name kubernetes.docker_id",
    ...fluent,
    subsource: "stream kubernetes.docker_id",
  },
  "Elastic Beats": { when: "agent.type", ...elastic, source: "kubernetes.pod.name host.name" },
  "Elastic Common Schema": {
    when: "ecs.version orchestrator.cluster.name service.node.name log.logger",
    ...elastic,
    source: "service.node.name kubernetes.pod.name host.name",
  },
  "Datadog Agent": {
    when: "ddsource ddtags dd.service",
    app: "ddtags|app",
    service: "service dd.service",
    source: "host",
    subsource: "ddsource",
  },
  "Splunk HEC": { when: "sourcetype", app: "index", service: "sourcetype", source: "host", subsource: "source" },
  Syslog: { when: "appname", service: "appname", source: "hostname host", subsource: "msgid procid" },
  OpenTelemetry: {
    when: `k8s.pod.name k8s.cluster.name service.namespace scope.name faas.name ${workloads}`,
    ...openTelemetry,
  },
  "Loki labels": {
    when: "job service_name pod instance",
    app: "app",
    service: "service_name job",
    source: "namespace/pod pod instance",
    subsource: "filename stream",
  },
};

/** A more specific source beats the shape's: a workload's name, its id, a host's name, its id, and a bare host. */
export const sourceRanks = [
  "source k8s.namespace.name/k8s.pod.name k8s.pod.name kubernetes.pod.name aws.ecs.task.arn com.amazonaws.ecs.task-arn faas.instance dyno bucket_name",
  "service.instance.id fly.machine_id k8s.pod.uid kubernetes.pod.uid instanceId",
  "host.name kubernetes.host computer _hostname vm_name",
  "host.id _machine_id instance_id ec2_instance_id",
  "host hostname",
];

/** For what the shape leaves empty. Containers come last. */
export const fallbacks = {
  app: `app ${openTelemetry.app} labels.application`,
  service: `service ${openTelemetry.service} container.name k8s.container.name resource.labels.container_name`,
  subsource: "subsource scope.name log.file.path filename stream channel aws.ecs.container.name container.id",
};

export const commonFields = {
  message: "message msg body log short_message textPayload jsonPayload.message event text",
  severity:
    "severity_number severityNumber severity severity_text severityText levelText level log.level loglevel lvl priority status",
  facility: "facility syslog_facility log.syslog.facility.name log.syslog.facility.code",
  trace_id: "trace_id traceId dd.trace_id logging.googleapis.com_trace|last trace|last",
  span_id: "span_id spanId dd.span_id logging.googleapis.com_spanId",
  time: "@timestamp timestamp time ts t instant eventtime date timeUnixNano timeCreated __realtime_timestamp",
  observed:
    "observed_timestamp observedtimestamp observedTimeUnixNano created event.created ingested event.ingested receiveTimestamp",
};
