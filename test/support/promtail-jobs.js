// One Promtail config with a job for each behaviour. Promtail and the agent must make the same entries of it.
import path from "node:path";
import { gzipSync } from "node:zlib";
import { parse, stringify } from "yaml";
import { tempDir } from "./clean-up.js";
import { mmdb } from "./mmdb.js";
import { logSink } from "./servers.js";
import { eventually } from "./wait.js";

const raw = String.raw;
const jsonLine = raw`{"level":"warn","num":1.50,"big":1700000000123456789,"ok":true,"nil":null,"a":{"b":["x","<y>"]},"k-v":"dash","inner":"{\"id\":7}"}`;
const templated = (...templates) => ({
  stages: stringify([
    { regex: { expression: raw`^(?P<word>\S+) (?P<n>\d+) ?(?P<rest>.*)` } },
    ...templates.flatMap((template, at) => [
      { template: { source: `t${at}`, template } },
      { structured_metadata: { [`t${at}`]: null } },
    ]),
  ]),
  lines: ["Hello 42 a,b,c", "wORLD 7", "unparsed"],
});
const timed = (settings, ...lines) => ({
  stages: stringify([{ regex: { expression: "^(?P<t>.*)$" } }, { timestamp: { source: "t", ...settings } }]),
  lines,
});

const jobs = {
  plain: { lines: ["one", "", "  two  ", "ünï😀"] },
  json: {
    stages: `
      - json: { expressions: { level:, num:, big:, ok:, nil:, absent:, list: a.b, first: 'a.b[0]', dash: '"k-v"', size: length(a.b), inner: } }
      - json: { source: inner, expressions: { id: } }
      - structured_metadata: { level:, num:, ok:, nil:, absent:, list:, first:, dash:, size:, id: }
      - labels: { severity: level }`,
    lines: [jsonLine, "not json", "[1]"],
  },
  json_malformed: { stages: "- json: { drop_malformed: true, expressions: { a: } }", lines: ["{", '{"a":1}', "7"] },
  logfmt: {
    stages: `
      - logfmt: { mapping: { msg:, who: user, flag:, last: } }
      - structured_metadata: { msg:, who:, flag:, last: }`,
    lines: [raw`msg="say \"hi\"\n" user=é flag last=1`, 'msg=ok user="open last=2', "user=a=b last=3", "=x msg=y"],
  },
  regex: {
    stages: raw`
      - regex: { expression: '(?i)^(?P<level>warn|info)(?: (?P<code>\d+))?' }
      - regex: { source: filename, expression: '(?P<ext>\w+)$' }
      - labels: { level:, code:, ext: }`,
    lines: ["WARN x", "info 12", "other"],
  },
  replace: {
    stages: raw`
      - replace: { expression: 'password=(\S+)', replace: '****' }
      - replace: { expression: '(?P<user>u\d+)(-(\w))?', replace: '{{ .Value | ToUpper }}' }
      - replace: { expression: 'no groups', replace: 'x' }
      - replace: { source: user, expression: '(\d)', replace: '' }
      - labels: { user: }`,
    lines: ["password=a u12-x password=b u3 no groups", "nothing"],
  },
  template_flow: templated(
    '{{ if eq .word "Hello" }}greeting{{ else if .n }}number {{ .n }}{{ else }}{{ .word }}{{ end }}',
    '{{- range $i, $p := splitList "," .rest }} {{ $i }}={{ $p | upper -}} {{ end }}',
    "{{ with .rest }}[{{ . }}|{{ $.n }}]{{ else }}none{{ end }}{{/* note */}}",
    '{{ $x := 1 }}{{ if .n }}{{ $x = add .n 2 }}{{ end }}{{ printf "%03d %s %q %v" $x .Entry .job .absent }}',
    "{{ and .word .rest }}/{{ or .rest .n }}/{{ not .rest }}/{{ len .Entry }}",
    '{{ (split "," .rest)._1 }} {{ index (splitList "," .rest) 0 }} {{ gt (atoi .n) 10 }}',
  ),
  template_functions: templated(
    '{{ ToLower .word }} {{ Replace .word "l" "L" 1 }} {{ Trim .word "Ho" }} {{ TrimPrefix .word "He" }}',
    '{{ Hash "salt" .word }} {{ Sha2Hash "salt" .word }} {{ b64enc .word }} {{ sha1sum .word }}',
    '{{ regexReplaceAll "(l+)" .Entry "<${1}>" }} {{ regexReplaceAllLiteral "o" .Entry "$1" }}',
    '{{ .rest | default "empty" | title | quote }} {{ trunc 3 .Entry }} {{ substr 1 3 .Entry }} {{ contains "4" .Entry }}',
    '{{ dict "b" .n "a" (list 1 "<") | toJson }} {{ div .n 5 }} {{ mulf .n 0.5 }} {{ ternary "y" "n" (hasPrefix "H" .Entry) }}',
    '{{ dateInZone "Jan _2 15:04" (toDate "2006-01-02T15:04Z07:00" "2020-03-04T05:06Z") "Asia/Tokyo" }}',
  ),
  time_rfc3339: timed(
    { format: "RFC3339Nano" },
    "2020-03-04T05:06:07.123456789+02:00",
    "junk",
    "junk",
    "2020-03-04T05:06:07Z",
  ),
  time_skip: timed({ format: "RFC1123Z", action_on_failure: "skip" }, "Wed, 04 Mar 2020 05:06:07 -0700", "junk"),
  time_unix: timed({ format: "UnixNs", fallback_formats: ["Unix"] }, "1562708916000000123", "1562708916.25"),
  time_layouts: timed(
    {
      format: "2006-01-02 15:04:05,000",
      location: "America/New_York",
      fallback_formats: [
        "02/Jan/2006:15:04:05 -0700",
        "2006/1/2 3:04:05PM",
        "2006-01-02 15:04:05 MST",
        "UnixDate",
        "060102 15:04:05.999",
      ],
    },
    ...["2020-03-04 05:06:07,089", "2020-03-08 02:30:00,000", "2020-11-01 01:30:00,000", "25/Jan/2020:14:00:01 +0530"],
    ...[
      "2020/7/4 12:01:02.5AM",
      "2020-07-04 10:00:00 EDT",
      "2020-07-04 10:00:00 CET",
      "Sat Jul  4 10:00:00 UTC 2020",
      "200704 01:02:03",
    ],
  ),
  labels: {
    stages: `
      - static_labels: { a: one, b: two, c: three, none: }
      - labeldrop: [b]
      - labelallow: [job, a, b, filename]
      - structured_metadata: { moved: a }`,
    lines: ["x"],
  },
  output: {
    stages: "- json: { expressions: { msg: } }\n- output: { source: msg }",
    lines: ['{"msg":"hi"}', '{"msg":12}', "{}"],
  },
  match: {
    stages: raw`
      - logfmt: { mapping: { app: } }
      - labels: { app: }
      - match: { selector: '{app=~"we.", job!="x"} |= "GET" != "health"', stages: [{ static_labels: { seen: get } }] }
      - match: { selector: '{app="db"} |~ "slow \\d+"', action: drop }
      - match:
          selector: '{app!~"web|db"}'
          stages: [{ match: { selector: '{app=""}', stages: [{ static_labels: { seen: nested } }] } }]`,
    lines: ["app=web GET /", "app=web GET /health", "app=webs GET", "app=db slow 12", "app=db slow x", "no app"],
  },
  drop: {
    stages: `
      - logfmt: { mapping: { a:, b:, gone: } }
      - drop: { source: gone }
      - drop: { source: a, value: exact }
      - drop: { source: [a, b], separator: "#", expression: "^1#2$" }
      - drop: { expression: debug, longer_than: 10B }
      - timestamp: { source: b, format: "2006", action_on_failure: skip }
      - drop: { older_than: 24h }`,
    lines: ["gone=", "a=exact", "a=exactly", "a=1 b=2", "a=1 b=3", "debug", "debug and longer", "b=1999"],
  },
  limit: { stages: "- limit: { rate: 0.001, burst: 2, drop: true }", lines: ["1", "2", "3"] },
  limit_by_label: {
    stages:
      "- logfmt: { mapping: { a: } }\n- labels: { a: }\n- limit: { rate: 0.001, burst: 1, drop: true, by_label_name: a }",
    lines: ["a=1", "a=1 again", "a=2", "free", "free too"],
  },
  sampling: {
    stages: `- match: { selector: '{job="sampling"} |= "never"', stages: [{ sampling: { rate: 0 } }] }\n- sampling: { rate: 1 }`,
    lines: ["never", "always"],
  },
  multiline: {
    stages: raw`
      - regex: { expression: '^(?P<t>\d{4})' }
      - timestamp: { source: t, format: "2006", action_on_failure: skip }
      - multiline: { firstline: '^\d', max_lines: 3, max_wait_time: 300ms }`,
    lines: ["early", "2001 a", " b", "2002 c", " d", " e", " f", "2003 g", "", " h"],
  },
  cri: {
    stages: "- cri: {}",
    lines: [
      "2020-01-01T00:00:01.1Z stdout P a ",
      "2020-01-01T00:00:02Z stderr F whole",
      "2020-01-01T00:00:03Z stdout F b",
      "not cri",
    ],
  },
  docker: {
    stages: "- docker: {}",
    lines: [raw`{"log":"hi\n","stream":"stderr","time":"2020-01-01T00:00:01.000000001Z"}`, "not json"],
  },
  pack: {
    stages: "- logfmt: { mapping: { a: } }\n- pack: { labels: [filename_absent, a, extra] }",
    labels: { extra: "label" },
    lines: ['a=<1> "quoted"'],
  },
  tenant: { stages: "- logfmt: { mapping: { org: } }\n- tenant: { source: org }", lines: ["org=blue", "none"] },
  decolorize: { stages: "- decolorize:", lines: ["\x1b[1;31mred\x1b[0m \x1b]0;title\x07plain"] },
  eventlogmessage: {
    stages: `
      - json: { expressions: { message:, User: } }
      - eventlogmessage: {}
      - structured_metadata: { User:, User_extracted:, Logon_Type:, _st: }`,
    lines: [raw`{"User":"a","message":"Title\r\nUser: b:c \r\nLogon Type: 3\r\n1st: x"}`],
  },
  geoip: {
    stages: `
      - regex: { expression: '^(?P<ip>.*)$' }
      - geoip: { db: DIR/city.mmdb, source: ip, db_type: city }
      - geoip: { db: DIR/asn.mmdb, source: ip, db_type: asn }`,
    lines: ["192.0.2.1", "10.0.0.1", "junk"],
  },
  metrics: {
    stages: `
      - logfmt: { mapping: { took:, level: } }
      - labeldrop: [filename]
      - metrics:
          lines_total: { type: Counter, config: { match_all: true, action: inc } }
          bytes_total: { type: Counter, prefix: promtail_custom_my_, config: { match_all: true, count_entry_bytes: true, action: add } }
          errors_total: { type: Counter, source: level, config: { value: error, action: inc } }
          last: { type: Gauge, source: took, config: { action: set } }
          took: { type: Histogram, config: { buckets: [0.1, 1] } }`,
    lines: ["took=0.05 level=error", "took=500ms level=info", "took=junk", "took=2"],
  },
  relabelled: {
    labels: { __secret: "a-b", keep: "1" },
    settings: {
      relabel_configs: [
        { source_labels: ["__secret"], regex: "(.)-(.)", replacement: "$2$1", target_label: "swapped" },
      ],
    },
    lines: ["x"],
  },
  other_host: { labels: { __host__: "elsewhere.invalid" }, lines: ["never read"] },
  latin: { settings: { encoding: "ISO-8859-1" }, bytes: Buffer.from("café\n", "latin1") },
  gzipped: { settings: { decompression: { enabled: true, format: "gz" } }, bytes: gzipSync("one\ntwo\n") },
};

const named = (en) => ({ names: { en } });
const city = {
  ...{
    city: named("Oslo"),
    country: { ...named("Norway"), iso_code: "NO" },
    continent: { ...named("Europe"), code: "EU" },
  },
  ...{ location: { latitude: 59.91, longitude: 10.75, time_zone: "Europe/Oslo" }, postal: { code: "0150" } },
  subdivisions: [named("First"), { ...named("Last"), iso_code: "03" }],
};

/** Writes the files and the config. `collect` gives what a program that runs the config has made of them. */
export async function promtailJobs(port) {
  const sink = await logSink();
  const dir = tempDir({
    ...Object.fromEntries(
      Object.entries(jobs).map(([name, job]) => [`${name}.log`, job.bytes ?? `${job.lines.join("\n")}\n`]),
    ),
    "city.mmdb": mmdb("GeoLite2-City", city),
    "asn.mmdb": mmdb("GeoLite2-ASN", { autonomous_system_number: 64500, autonomous_system_organization: "Example" }),
  });
  const config = stringify({
    server: {
      http_listen_address: "127.0.0.1",
      http_listen_port: port,
      grpc_listen_address: "127.0.0.1",
      grpc_listen_port: 0,
    },
    positions: { filename: path.join(tempDir(), "positions.yaml") },
    clients: [{ url: sink.url, batchwait: "50ms", tenant_id: "main", external_labels: { site: "test" } }],
    scrape_configs: Object.entries(jobs).map(([name, { stages = "[]", labels, settings }]) => ({
      job_name: name,
      static_configs: [{ labels: { job: name, __path__: path.join(dir, `${name}.lo[g]`), ...labels } }],
      pipeline_stages: parse(stages.replaceAll("DIR", dir).replace(/:(?=,| \})/g, ": null")),
      ...settings,
    })),
  });
  const startedAt = BigInt(Date.now() - 1000) * 1_000_000n;

  async function collect(count) {
    await eventually(
      () => expect(sink.items.length).toBeGreaterThanOrEqual(count),
      count === Infinity ? 8000 : 40_000,
    ).catch(() => {});
    const page = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
    const metrics = page.split("\n").filter((line) => line.startsWith("promtail_custom_"));
    const entries = sink.items.map(({ labels: { job, filename, ...labels }, line, timestamp, metadata, tenant }) => {
      const time = BigInt(timestamp) > startedAt ? "now" : timestamp;
      const sorted = (map) => JSON.stringify(Object.fromEntries(Object.entries(map ?? {}).sort()));
      return [job, path.relative(dir, filename ?? dir), tenant, time, sorted(labels), sorted(metadata), line].join(
        " | ",
      );
    });
    return {
      entries: entries.sort(),
      metrics: metrics.map((line) => line.replace(/,component_id="[^"]*"/, "")).sort(),
    };
  }
  return { configPath: path.join(tempDir({ "promtail.yaml": config }), "promtail.yaml"), collect };
}
