// Holds the LogQL engine and the alert templates of `rules test` to real Loki.
import { readdirSync } from "node:fs";
import path from "node:path";
import { stringify } from "yaml";
import { UserError } from "../../lib/base/errors.js";
import { checkRuleFile } from "../../rules/files.js";
import { Unsupported } from "../../rules/logql/engine/errors.js";
import { compileQuery } from "../../rules/logql/engine/index.js";
import { seriesKey } from "../../rules/logql/engine/series.js";
import { parseLogql } from "../../rules/logql/parser.js";
import { logQueriesOf } from "../../rules/logql/tree.js";
import { fillPlaceholder } from "../../rules/placeholder.js";
import { expandAlertTemplate } from "../../rules/testing/alert-templates.js";
import { getData, startLoki } from "../support/backends.js";
import { tempDir } from "../support/clean-up.js";
import { generateQuery, generateStreams, SPAN_MILLIS } from "../support/logql-generator.js";
import { testWith } from "../support/programs.js";
import { withShared } from "../support/shared.js";
import { eventually } from "../support/wait.js";

const SEED = Number(process.env.SEED ?? 2026);
const QUERIES = Number(process.env.LOGQL_QUERIES ?? 1000);

/** Starts Loki with the streams in it, moved into the recent past. Queries run whole, as they do in its ruler. */
async function lokiWith(written) {
  const loki = await startLoki({
    limits_config: {
      discover_service_name: [],
      discover_log_levels: false,
      split_instant_metric_queries_by_interval: "0s",
      max_query_series: 100_000,
    },
    query_range: { parallelise_shardable_queries: false, max_retries: 0 },
  });
  const start = Math.floor(Date.now() / 60_000) * 60_000 - 2 * SPAN_MILLIS;
  const streams = written.map(({ labels, entries }) => ({
    labels,
    entries: entries.map((entry) => ({ ...entry, time: start + entry.time })),
  }));
  const body = streams.map(({ labels, entries }) => ({
    stream: labels,
    values: entries.map(({ time, line, metadata = {} }) => [`${time}000000`, line, metadata]),
  }));
  const headers = { "content-type": "application/json" };
  const pushed = await fetch(loki.pushUrl, { method: "POST", headers, body: JSON.stringify({ streams: body }) });
  expect([pushed.status, await pushed.text()]).toEqual([204, ""]);

  const theirs = async (query, time) => {
    const response = await fetch(
      `${loki.url}/loki/api/v1/query?${new URLSearchParams({ query, time: `${time}000000` })}`,
    );
    if (!response.ok) return { error: (await response.text()).slice(0, 200) };
    const { result } = (await response.json()).data;
    return {
      samples: result.map(({ metric, value }) => [seriesKey(metric), Number(value[1].replace("Inf", "Infinity"))]),
    };
  };
  const ours = (query, time) => {
    try {
      return { samples: compileQuery(query, streams)(time).map(({ labels, value }) => [seriesKey(labels), value]) };
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      return { error: error.message, isRefused: error instanceof Unsupported };
    }
  };
  const tally = { data: 0, empty: 0, failed: 0, refused: 0, differences: [] };
  const compare = async (expr, time) => {
    const got = ours(expr, start + time);
    if (got.isRefused) {
      tally.refused++;
      return;
    }
    const expected = await theirs(expr, start + time);
    if (got.error && expected.error) tally.failed++;
    else if (got.samples && expected.samples && agree(got.samples, expected.samples)) {
      tally[got.samples.length > 0 ? "data" : "empty"]++;
    } else {
      const only = (own, other) =>
        own.error ?? own.samples.filter((a) => !other.samples?.some((b) => agree([a], [b]))).slice(0, 2);
      tally.differences.push(`${expr} at ${time}\n loki ${only(expected, got)}\n ours ${only(got, expected)}`);
    }
  };
  return { compare, tally, isEmpty: (expr, time) => ours(expr, start + time).samples?.length === 0 };
}

function agree(ours, theirs) {
  const inOrder = (samples) => samples.toSorted(([a, x], [b, y]) => a.localeCompare(b) || x - y);
  const isClose = (a, b) => Object.is(a, b) || Math.abs(a - b) <= 1e-9 * Math.max(Math.abs(a), 1);
  const expected = inOrder(theirs);
  return (
    ours.length === theirs.length &&
    inOrder(ours).every(([key, value], at) => key === expected[at][0] && isClose(value, expected[at][1]))
  );
}

testWith(
  ["loki"],
  "generated queries give Loki's result, fail as in Loki, or are refused",
  async () => {
    const { compare, tally, isEmpty } = await lokiWith(generateStreams(SEED));
    for (let number = 0, asked = 0; asked < QUERIES; number++) {
      const { expr, time } = generateQuery(SEED * 100_000 + number);
      // Most queries select nothing, and a sample of those is enough.
      if (number % 6 !== 0 && isEmpty(expr, time)) continue;
      await compare(expr, time);
      asked++;
    }
    const { differences, ...counts } = tally;
    if (process.env.LOGQL_QUERIES) process.stderr.write(`${JSON.stringify(counts)}, ${differences.length} differ\n`);
    expect(differences.sort((a, b) => a.length - b.length).slice(0, 12)).toEqual([]);
    expect(counts.data).toBeGreaterThan(QUERIES / 2);
    expect(counts.refused).toBeLessThan(QUERIES / 8);
  },
  600_000,
);

/** Streams that a query selects, with lines that hold the texts it looks for. */
function streamsFor(expr, number) {
  const texts = [...expr.matchAll(/"([^"\\]*)"|`([^`]*)`/g)].flatMap(([, a, b]) => (a ?? b).split(/[|()]|\.[*+]/));
  const values = [...expr.matchAll(/(\w+) *=~? *[`"]([^`"|]*)/g)].map(([, name, value]) => [
    name,
    value.replace(/\.[*+]|[()]/g, "") || "x",
  ]);
  const fields = Object.fromEntries(values);
  const lines = [
    ...texts,
    texts.join(" "),
    JSON.stringify(fields),
    values.map(([name, value]) => `${name}="${value}"`).join(" "),
  ];
  return logQueriesOf(parseLogql(expr)).flatMap(({ selector }, at) => {
    const fixed = selector.matchers
      .filter(({ operator }) => operator.startsWith("="))
      .map(({ name }) => [name, fields[name] ?? "x"]);
    const labels = { ...Object.fromEntries(fixed), rule: `${number}-${at}` };
    const entries = Array.from({ length: 2400 }, (_, step) => ({
      time: step * 250,
      line: lines[step % lines.length] || "-",
    }));
    return { labels, entries: entries.filter((_, step) => step > 2000 || step % 10 === 0) };
  });
}

withShared("corpus/rules/logql", (dir) => {
  testWith(
    ["loki"],
    "every LogQL rule of the corpus gives Loki's result",
    async () => {
      const rules = readdirSync(dir).flatMap((name) =>
        checkRuleFile(path.join(dir, name), "logql").groups.flatMap((group) => group.rules),
      );
      const exprs = [...new Set(rules.map(({ expr }) => fillPlaceholder(expr, "logql")))];
      const { compare, tally } = await lokiWith([...generateStreams(SEED), ...exprs.flatMap(streamsFor)]);
      // The part before a threshold is compared too, since most rules do not fire on these lines.
      for (const expr of exprs.flatMap((whole) => [whole, whole.replace(/>=?\s*[\d.]+\s*$/, "")])) {
        await compare(expr, 300_000);
        await compare(expr, SPAN_MILLIS);
      }
      if (process.env.LOGQL_QUERIES) process.stderr.write(`${exprs.length} rules: ${JSON.stringify(tally)}\n`);
      expect(tally).toMatchObject({ differences: [], refused: 0 });
      expect(tally.data).toBeGreaterThan(exprs.length);
    },
    600_000,
  );
});

testWith(
  ["loki"],
  "alert templates expand as in Loki's ruler",
  async () => {
    const templates = [
      "{{ $value }} {{ .Value }} {{ $labels }} {{ $labels.host }}{{ $labels.missing }} {{ len $labels }}",
      "{{ $value | humanize }} {{ humanize1024 $value }} {{ humanizeDuration $value }} {{ humanizePercentage $value }}",
      '{{ printf "%.2f|%.0f|%8.3f|%g|%.3g|%e|%v|%d|%+05.1f|%.f" $value $value $value $value $value $value $value $value $value $value }}',
      "{{ if gt $value 100.0 }}high{{ else if eq $value 0.0 }}none{{ else }}low{{ end }}{{ with $value }}!{{ end }}",
      '{{ $labels.host | stripPort }} {{ stripDomain $labels.host }} {{ title "the user\'s a.b x-ray 5xx" }} {{ toUpper $labels.host }}',
      '{{ reReplaceAll "(\\\\w+)\\\\..*" "$1" $labels.host }} {{ match "^db" $labels.host }} {{ graphLink "a > 1*~" }}',
      '{{ range $name, $text := $labels }}{{ $name }}={{ $text | printf "%q" }}{{ end }} {{ parseDuration "1h30m" }}',
      '{{ with query "vector(7)" }}{{ . | first | value | humanize }}{{ end }} {{ humanizeTimestamp 1700000000.5 }}',
    ];
    const annotations = Object.fromEntries(templates.map((template, at) => [`t${at}`, template]));
    const values = [0, 0.125, 2.5, 30, 59.999, 61, 0.00001234, 1024, 99999, 1234567, 90061.5];
    const host = "db.example.com:5432";
    const rules = values.map((value, at) => ({
      alert: `A${at}`,
      expr: `label_replace(vector(1), "host", "${host}", "", "") * ${value.toFixed(8)}`,
      annotations,
    }));
    const files = { "fake/rules.yaml": stringify({ groups: [{ name: "g", interval: "1s", rules }] }) };
    const loki = await startLoki({
      ruler: {
        storage: { type: "local", local: { directory: tempDir(files) } },
        rule_path: tempDir(),
        enable_api: true,
      },
    });
    const alerts = await eventually(async () => {
      const { alerts } = await getData(`${loki.url}/prometheus/api/v1/alerts`);
      expect(alerts).toHaveLength(values.length);
      return alerts;
    });
    const context = { time: 0, externalLabels: {}, externalUrl: "", query: (expr) => compileQuery(expr, [])(0) };
    for (const { labels, annotations: expected } of alerts) {
      const sample = { labels: { host }, value: values[Number(labels.alertname.slice(1))] };
      const got = Object.entries(annotations).map(([name, text]) => [name, expandAlertTemplate(text, sample, context)]);
      expect(Object.fromEntries(got)).toEqual(expected);
    }
  },
  300_000,
);

testWith(
  ["loki"],
  "the ruler rounds the sizes in a query as we do",
  async () => {
    const sizes = [1000, 1010, 1024, 12_400, 12_500, 3_100_000, 3_145_728];
    const rules = ["1KiB", "12.5KB", "3MiB", "999B"].map((bound) => ({
      alert: `From${bound}`,
      expr: `sum(count_over_time({job="a"} | logfmt | size >= ${bound} [1h]))`,
    }));
    const files = { "fake/rules.yaml": stringify({ groups: [{ name: "g", interval: "1s", rules }] }) };
    const loki = await startLoki({
      ruler: {
        storage: { type: "local", local: { directory: tempDir(files) } },
        rule_path: tempDir(),
        enable_api: true,
      },
    });
    const entries = sizes.map((size) => ({ time: Date.now(), line: `size=${size}` }));
    const values = entries.map(({ time, line }) => [`${time}000000`, line]);
    const body = JSON.stringify({ streams: [{ stream: { job: "a" }, values }] });
    await fetch(loki.pushUrl, { method: "POST", headers: { "content-type": "application/json" }, body });
    const ours = rules.map(({ alert, expr }) => [
      alert,
      compileQuery(expr, [{ labels: { job: "a" }, entries }])(Date.now())[0].value,
    ]);
    await eventually(async () => {
      const { alerts } = await getData(`${loki.url}/prometheus/api/v1/alerts`);
      expect(Object.fromEntries(alerts.map(({ labels, value }) => [labels.alertname, Number(value)]))).toEqual(
        Object.fromEntries(ours),
      );
    }, 20_000);
  },
  300_000,
);
