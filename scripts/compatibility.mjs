// What each component has been tested against: real programs, and mocks. Components that exchange data with nothing
// outside the agent have neither. `npm run docs` makes docs/compatibility.md of this.
const sdk = "OpenTelemetry's JavaScript SDK";
const kcat = "librdkafka's broker (kcat)";
const evidence = {
  "discovery.consul": { peer: "Consul, Prometheus" },
  "discovery.dns": { mock: "a DNS server" },
  "discovery.docker": { mock: "the Engine API" },
  "discovery.dockerswarm": { peer: "Prometheus, on the same answers", mock: "the Engine API" },
  "discovery.http": { peer: "Prometheus, on the same answers", mock: "an HTTP server" },
  "discovery.kubelet": { mock: "the kubelet's list of pods" },
  "discovery.kubernetes": { peer: "kube-apiserver, Prometheus" },
  http: { mock: "an HTTPS client" },
  "import.git": { peer: "git" },
  "import.http": { mock: "an HTTP server" },
  "loki.process": { peer: "Promtail*, for the stages that it has" },
  "loki.rules.kubernetes": { peer: "kube-apiserver, Loki's ruler*" },
  "loki.source.api": { peer: "Promtail*, Pebble*, k6" },
  "loki.source.awsfirehose": { mock: "Firehose's requests" },
  "loki.source.azure_event_hubs": {
    peer: kcat,
    mock: "TLS and SASL in front of it, Entra's tokens. Never run on Azure",
  },
  "loki.source.cloudflare": { mock: "the Logpull API" },
  "loki.source.docker": { mock: "the Engine API" },
  "loki.source.file": { peer: "Promtail*" },
  "loki.source.gcplog": { mock: "Pub/Sub's REST API and pushes, Google's tokens" },
  "loki.source.gelf": { mock: "GELF datagrams" },
  "loki.source.heroku": { mock: "Logplex's requests" },
  "loki.source.journal": { peer: "journalctl" },
  "loki.source.kafka": {
    peer: `${kcat}, with its consumer in the same group`,
    mock: "TLS, PLAIN and SCRAM in front of it. Never run on Apache Kafka",
  },
  "loki.source.kubernetes": { mock: "the kubelet's logs" },
  "loki.source.kubernetes_events": { peer: "kube-apiserver" },
  "loki.source.podlogs": { peer: "kube-apiserver", mock: "the kubelet's logs" },
  "loki.source.syslog": { peer: "rsyslog, syslog-ng, logger" },
  "loki.source.windowsevent": { mock: "wevtutil's event XML. Never run on Windows" },
  "loki.write": { peer: "Loki*" },
  "mimir.rules.kubernetes": { peer: "kube-apiserver", mock: "Mimir's ruler" },
  "otelcol.auth.basic": { mock: "an OTLP server" },
  "otelcol.auth.bearer": { mock: "an OTLP server" },
  "otelcol.auth.headers": { mock: "an OTLP server" },
  "otelcol.auth.oauth2": { mock: "a token endpoint" },
  "otelcol.auth.sigv4": { peer: "botocore*, which signs the same request" },
  "otelcol.connector.servicegraph": { peer: sdk },
  "otelcol.connector.spanmetrics": { peer: sdk },
  "otelcol.exporter.awscloudwatchlogs": {
    peer: `moto*, ${sdk}`,
    mock: "its limits and its throttling. Never run on AWS",
  },
  "otelcol.exporter.debug": { peer: sdk },
  "otelcol.exporter.kafka": { peer: `${kcat}, ${sdk}`, mock: "Never run on Apache Kafka" },
  "otelcol.exporter.loadbalancing": { peer: `kube-apiserver, ${sdk}`, mock: "the agent's own receiver" },
  "otelcol.exporter.loki": { peer: "Loki*" },
  "otelcol.exporter.otlp": { mock: "the agent's own receiver" },
  "otelcol.exporter.otlphttp": { peer: "Loki*", mock: "an OTLP server" },
  "otelcol.exporter.prometheus": { peer: "Prometheus" },
  "otelcol.exporter.syslog": { peer: `rsyslog, ${sdk}` },
  "otelcol.processor.cumulativetodelta": { peer: sdk },
  "otelcol.processor.deltatocumulative": { peer: sdk },
  "otelcol.processor.filter": { peer: sdk },
  "otelcol.processor.groupbyattrs": { peer: sdk },
  "otelcol.processor.interval": { peer: sdk },
  "otelcol.processor.k8sattributes": { peer: `kube-apiserver, ${sdk}` },
  "otelcol.processor.probabilistic_sampler": { peer: sdk },
  "otelcol.processor.transform": { peer: sdk },
  "otelcol.receiver.jaeger": {
    peer: "OpenTelemetry's Jaeger exporter and jaeger-client, over Thrift",
    mock: "a gRPC client",
  },
  "otelcol.receiver.otlp": { peer: sdk },
  "otelcol.receiver.prometheus": { peer: sdk },
  "otelcol.receiver.zipkin": { peer: "OpenTelemetry's Zipkin exporter", mock: "a protobuf client" },
  "parca.write": { mock: "Parca's gRPC API" },
  "prometheus.exporter.apache": { peer: "apache_exporter, with Apache" },
  "prometheus.exporter.blackbox": { peer: "blackbox_exporter" },
  "prometheus.exporter.cadvisor": { mock: "a program in place of cAdvisor" },
  "prometheus.exporter.memcached": { mock: "a program in place of the exporter" },
  "prometheus.exporter.mongodb": { mock: "a program in place of the exporter" },
  "prometheus.exporter.mysql": { peer: "mysqld_exporter, with MariaDB" },
  "prometheus.exporter.postgres": { peer: "postgres_exporter, with PostgreSQL" },
  "prometheus.exporter.process": { peer: "process-exporter" },
  "prometheus.exporter.redis": { peer: "redis_exporter" },
  "prometheus.exporter.snmp": { peer: "snmp_exporter, with snmpd" },
  "prometheus.exporter.statsd": { mock: "a program in place of the exporter" },
  "prometheus.exporter.unix": { peer: "node_exporter" },
  "prometheus.operator.podmonitors": { peer: "kube-apiserver, with the operator's CRDs" },
  "prometheus.operator.probes": { peer: "kube-apiserver, with the operator's CRDs" },
  "prometheus.operator.scrapeconfigs": { peer: "kube-apiserver, with the operator's CRDs" },
  "prometheus.operator.servicemonitors": { peer: "kube-apiserver, with the operator's CRDs" },
  "prometheus.receive_http": { peer: "Prometheus" },
  "prometheus.remote_write": { peer: "Prometheus" },
  "prometheus.scrape": { peer: "Prometheus, node_exporter" },
  "pyroscope.receive_http": { mock: "the requests of Pyroscope's clients" },
  "pyroscope.receive_otlp": { mock: "a gRPC client" },
  "pyroscope.write_otlp": { mock: "Pyroscope's OTLP service" },
  "pyroscope.scrape": { peer: "node_exporter's pprof" },
  "pyroscope.write": { mock: "Pyroscope's push API" },
  "remote.http": { mock: "an HTTP server" },
  "remote.kubernetes.configmap": { peer: "kube-apiserver" },
  "remote.kubernetes.secret": { peer: "kube-apiserver" },
};

const selfContained = `loki.enrich prometheus.echo prometheus.enrich pyroscope.enrich pyroscope.relabel
  discovery.file discovery.relabel foreach import.file import.string livedebugging
  local.file local.file_match logging loki.echo loki.relabel loki.secretfilter loki.source.stdin
  otelcol.connector.host_info otelcol.connector.spanlogs otelcol.processor.attributes
  otelcol.processor.batch otelcol.processor.memory_limiter otelcol.processor.resourcedetection
  otelcol.processor.tail_sampling otelcol.receiver.filelog otelcol.receiver.loki
  otelcol.storage.file prometheus.exporter.self prometheus.relabel tracing`.split(/\s+/);

const shares = [
  [
    "The distinct files that grafana/k8s-monitoring-helm rendered for its examples in August 2026",
    "153 of 165 (93%)",
    "`remotecfg` 4, eBPF and Java profiling 4, database observability 2, others 2",
  ],
  ["A corpus of end users' public configs", "15 of 17 (88%)", "`remotecfg`, and the Windows exporter"],
  [
    "`config.alloy` of public repositories that no component was written for, taken in the order of a search's results",
    "65 of 72 (90%)",
    "3 are not valid for Alloy either, and 1 has a placeholder for a URL. The rest needed `remotecfg`, the CloudWatch exporter and `from_context`",
  ],
];

/** Where we differ from Alloy on purpose: the place, our result, Alloy's, and the way to get Alloy's if there is one. */
const differences = [
  [
    "prometheus.operator.scrapeconfigs",
    "The default `job` is the operator's: `scrapeConfig/<namespace>/<name>`.",
    "It ends in `/static/0` or `/http/0`.",
    "`jobName` in the resource",
  ],
  [
    "prometheus.operator.servicemonitors",
    "An empty `replacement` removes the label, as with the operator. This holds for all four kinds.",
    "It means `$1`.",
    "Leave it out",
  ],
  [
    "mimir.rules.kubernetes",
    "An invalid rule is left out, here and for Loki.",
    "No resource is synced until it is mended.",
    "",
  ],
  [
    "prometheus.scrape",
    "`le` and `quantile` keep the page's spelling.",
    '`le="1"` becomes `le="1.0"`.',
    "`normalize_le_and_quantile = true`",
  ],
  [
    "prometheus.scrape",
    "A name that needs quotes is taken.",
    "It fails the scrape.",
    '`metric_name_validation_scheme = "legacy"`',
  ],
  ["prometheus.scrape", "Type, help and unit are passed on.", "They are not.", "`honor_metadata = false`"],
  [
    "prometheus.receive_http",
    "Metadata is passed on.",
    "It is not, by default.",
    "`send = false` in the writer's `metadata_config`",
  ],
  [
    "prometheus.relabel",
    "`replace` sets a label of any name, here and in `write_relabel_config`.",
    "It passes over a name that needs quotes.",
    '`name_validation_scheme = "legacy"` in the rule',
  ],
  [
    "prometheus.exporter.blackbox",
    "A probe's own `job` and `instance` labels win. `instance` is otherwise the host's name.",
    "The exporter's win, and `instance` is the component's id.",
    "Leave `job` out, and give each probe that `instance`",
  ],
  [
    "prometheus.exporter.unix",
    "The defaults are those of the installed build. Debian's leaves out `lo` and the mounts under `/run`, `/mnt` and `/media`, and adds `systemd` and a folder of text files.",
    "They are those of the makers' build.",
    "`device_exclude`, `mount_points_exclude` and `disable_collectors`",
  ],
  [
    "prometheus.exporter.postgres",
    "`enabled_collectors` adds to the default collectors.",
    "It selects among them.",
    "",
  ],
  [
    "prometheus.exporter.postgres",
    "`instance` has the parts that the DSN spells out, here and for MySQL. With several DSNs it is the host's name.",
    "It has the default host, MySQL's default port and a `/` too. With several DSNs it is the component's id.",
    "Set `instance` in `discovery.relabel`",
  ],
  [
    "pyroscope.scrape",
    "A profile has no `otel.scope.*` labels, and later components do not see its target's `__meta_*` labels.",
    "It has both.",
    "Copy those labels in `discovery.relabel`",
  ],
  ["import.git", "The default revision is the repository's default branch.", "It is `main`.", '`revision = "main"`'],
  [
    "loki.write",
    "The queue is on disk, and a request is retried for as long as the queue keeps it.",
    "The queue is in memory, and retries end.",
    "`wal { enabled = false }` for the first",
  ],
  ["loki.source.kubernetes", "A line has no line feed at its end.", "It keeps it.", "`keep_line_ends = true`"],
  [
    "loki.secretfilter",
    "Email addresses, IBANs, card numbers and US social security numbers are hidden too.",
    "Only secrets are.",
    "`personal_data = []`",
  ],
  [
    "loki.secretfilter",
    "The rules are our own, with some other names in `$SECRET_NAME`. They also cover structured metadata, and any value named like `password`.",
    "The rules are those of Gitleaks, and cover the line.",
    "`patterns` and `allowlist` add and spare secrets",
  ],
  [
    "loki.process",
    "`stage.cri` takes `P` and `F` for flags only as whole words.",
    "`Failed` with no flag before it becomes `ailed`.",
    "",
  ],
  [
    "loki.process",
    "`stage.labels` and `stage.static_labels` refuse at load a name that Loki would refuse.",
    "Loki refuses the stream.",
    "",
  ],
  [
    "loki.process",
    "`stage.timestamp` fails on a Unix time of more than 12 digits of seconds.",
    "The entry gets a time that Loki refuses.",
    "",
  ],
  [
    "loki.process",
    "`stage.eventlogmessage` and `stage.windowsevent` pass an entry whose source is null.",
    "They drop it.",
    "",
  ],
  [
    "loki.write",
    "In a label's value, `?` stands for bytes that are not UTF-8, and for U+FFFD.",
    "Loki refuses the stream, or `stage.labels` leaves the label out.",
    "",
  ],
  [
    "loki.source.file",
    "A `__tenant_id__` label on a target, or from `relabel_rules`, sets the tenant, here and in most other sources.",
    "It is removed.",
    "Leave it out",
  ],
  [
    "loki.process",
    "`stage.limit` counts its drops in all.",
    "It also counts them for each value of `by_label_name`, in `loki_process_dropped_lines_by_label_total`.",
    "",
  ],
  [
    "loki.source.kubernetes",
    "Positions that Alloy saved are not read, so the first start may repeat lines.",
    "It resumes from them.",
    "",
  ],
  [
    "loki.source.syslog",
    "A `drop` or `keep` rule drops the message, here and in the other sources.",
    "Most sources send it on, with some of its labels or none.",
    "Leave the rule out",
  ],
  [
    "loki.source.journal",
    "`labels` can set `job`, and `max_age` applies only where there is no cursor.",
    "`job` is the component's id, and entries older than `max_age` are skipped.",
    "Leave `job` out",
  ],
  [
    "loki.source.docker",
    "An empty line is sent, here and from the journal.",
    "It is dropped.",
    '`stage.drop { expression = "^$" }`',
  ],
  [
    "loki.process",
    "Templates lack some of Sprig, and print a large float without an exponent: see [Promtail](promtail.md#what-differs).",
    "They have all of it.",
    "",
  ],
  ["loki.process", "`stage.truncate` and `stage.cri` never cut within a character.", "They cut at the byte.", ""],
  [
    "loki.process",
    "`stage.luhn` keeps every delimiter after a number, and checks a source that is a JSON number.",
    "It keeps the last, and passes over such a source.",
    "",
  ],
  [
    "otelcol.exporter.prometheus",
    "Series have `otel_scope_name` and `otel_scope_version`, as Alloy's documentation says.",
    "Its code leaves them out, whatever the argument.",
    "`include_scope_labels = false`",
  ],
  [
    "otelcol.exporter.prometheus",
    "A letter outside ASCII in a name becomes `_`, so that Prometheus 2 takes it.",
    "It stays.",
    "",
  ],
  [
    "otelcol.exporter.prometheus",
    "Exemplars keep their attributes, gauges keep their exemplars, and a point with no temporality is cumulative.",
    "All three are dropped.",
    "",
  ],
  [
    "otelcol.processor.resourcedetection",
    "`host.name` is the operating system's name for the host.",
    "It is the full name from DNS, where there is one.",
    "Set it in `OTEL_RESOURCE_ATTRIBUTES`, and list `env` first",
  ],
  [
    "otelcol.exporter.loki",
    "In logfmt, a body of plain words is `msg`. An unknown `loki.format` means JSON.",
    "Each word becomes a key. Such a record is dropped.",
    "",
  ],
  [
    "otelcol.processor.probabilistic_sampler",
    "A record whose `sampling_priority` is 0 is dropped. One above 100, or in a string, counts too.",
    "Such a record is sampled as if it had none.",
    "",
  ],
];

/** Corrected defaults that a config may have relied on. */
const corrected = [
  ["`stage.timestamp`", "Equal times are nudged apart.", '`action_on_duplicate_timestamp = "keep"`'],
  [
    "`stage.cri`, `docker`, `drop`, `multiline`, `structured_metadata`",
    "They give Alloy's results where Promtail's differ.",
    '`dialect = "promtail"`',
  ],
  ["`stage.labels`", "Structured metadata is copied.", "Add `stage.structured_metadata_drop`"],
  ["`stage.metrics`", "An empty `prefix` means the default one.", "Move the start of `name` to `prefix`"],
  ["`loki.secretfilter`", "The first fifth of a secret shows.", "`redact_percent = 100`"],
  ["`otelcol.exporter.loki`", "The hint `loki.tenant` only makes a label.", "Give that label to `stage.tenant`"],
  ["`otelcol.processor.tail_sampling`", "`invert_match` overrules no other policy.", "A `drop` policy"],
  ["`prometheus.exporter.*`", "Where `instance` is the host's name, `$HOSTNAME` comes first.", "Unset it"],
  ["A Prometheus config", "`$NAME` in `external_labels` is filled in from the environment.", "`$$`"],
  [
    "A Prometheus config",
    "`metric_relabel_configs` leave `up` and the `scrape_*` series alone.",
    "`write_relabel_configs`",
  ],
  [
    "`otelcol.processor.transform`",
    "The `statements` block runs last.",
    "Make it the first `log_statements` block, or the like",
  ],
  [
    "`otelcol.receiver.prometheus`",
    "`target_info` and `otel_scope_info` become attributes of the resource and the scope.",
    "Rename them with `prometheus.relabel`",
  ],
  ["`pyroscope.write`, `parca.write`", "`external_labels` win over the target's.", "`default_labels`"],
];

/** The page's paragraphs. `table` makes a Markdown table. */
export function compatibilityPage(names, alloyNames, table) {
  const unlisted = names.filter((name) => !evidence[name] && !selfContained.includes(name));
  const gone = [...Object.keys(evidence), ...selfContained].filter((name) => !names.includes(name));
  if (unlisted.length + gone.length > 0)
    console.warn(`update scripts/compatibility.mjs for: ${[...unlisted, ...gone].join(", ")}`);
  const rows = names.map((name) => {
    const { peer = "", mock = "" } = evidence[name] ?? {};
    const kind = peer ? "real peer" : mock ? "mock" : unlisted.includes(name) ? "not recorded" : "neither";
    return [`[${name}](components/${name}.md)`, kind, peer.replaceAll("*", "\\*"), mock];
  });
  return [
    "<!-- Generated by `npm run docs`. Change scripts/compatibility.mjs, not this page. -->",
    "# Compatibility",
    "Components have Alloy's names and arguments. A config that uses a component or an argument that is missing is refused, with its name.",
    "`validate` fails for the mistakes that Alloy refuses at load. Where the agent can run with one, such as a `labeldrop` rule that has `source_labels`, `run` and `validate --no-strict` only warn.",
    "## How many configs are accepted",
    "A config counts if it loads as `charmwire validate` loads it. They are checked and not run, since they name real hosts. `npm run test:conformance` measures the first two, if `corpus/k8s-monitoring` and `corpus/alloy` under `SHARED_DIR` hold those files.",
    ...table(["Configs", "Accepted", "What the others lack"], shares),
    "## What is missing",
    "The block `remotecfg`, and these components:",
    alloyNames
      .filter((name) => !names.includes(name))
      .map((name) => `\`${name}\``)
      .join(", ") + ".",
    "## Where results differ from Alloy's",
    "Alloy's results are those of its source of August 2026. Add the settings in the last column to keep the series and lines that Alloy sent.",
    ...table(
      ["Component", "Here", "In Alloy", "For Alloy's result"],
      differences.map(([name, ...cells]) => [`[${name}](components/${name}.md)`, ...cells]),
    ),
    "## Configs written for 0.1.0",
    "These defaults of 0.1.0 were not Alloy's, and now are. To keep the earlier result:",
    ...table(["Component", "Now", "For the result of 0.1.0"], corrected),
    "`otelcol.exporter.prometheus` also gives Alloy's results in three ways that have no switch: `:` in a metric name becomes `_`, the last of two attributes that make the same label wins, and with `resource_to_telemetry_conversion` a resource's attribute wins over a data point's.",
    "## What each component is tested against",
    "A _real peer_ is another maker's program that the tests run. Those marked \\* are in no package registry, so their tests run only where they are on PATH. A _mock_ is built from the service's documentation. With _neither_, the component exchanges data with no other program and is tested by itself. None has been run beside Alloy itself.",
    ...table(["Component", "Tested against", "Real peers", "Mocks"], rows),
  ];
}
