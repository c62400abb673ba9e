// Seeded log lines and LogQL queries over them.
import { seededRandom } from "./random.js";

/** The lines cover ten minutes from time 0. */
export const SPAN_MILLIS = 600_000;

function chance(seed) {
  const random = seededRandom(seed);
  const below = (count) => Math.floor(random() * count);
  const pick = (...choices) => {
    const choice = choices[below(choices.length)];
    return typeof choice === "function" ? choice() : choice;
  };
  const some = (most, make) => Array.from({ length: below(most + 1) }, make);
  return { below, pick, some };
}

/** Every stream has the labels `job`, `env` and `extra`. No two lines share a time. */
export function generateStreams(seed, extra = {}) {
  const { below, pick } = chance(seed);
  const fields = () => ({
    level: pick("info", "info", "warn", "warning", "error", "ERROR", "terror"),
    status: pick(200, 200, 404, 500, 503),
    took: pick("12ms", "1.5s", "2m3s", "250us", "0"),
    size: pick("12", "1.5KB", "3 MiB", "42B"),
    value: pick(below(100), below(1000) / 8, -below(20), 1500000),
    ip: pick("10.0.0.7", "10.0.1.200", "192.168.4.5", "2001:db8::1"),
    path: pick("/api/cart", "/api/pay", "/v2/api", "/a b", "/é"),
  });
  const logfmt = (values) =>
    Object.entries(values)
      .map(([name, value]) => `${name}=${/ /.test(value) ? JSON.stringify(value) : value}`)
      .join(" ");
  const json = (values) =>
    JSON.stringify({ ...values, user: { id: below(3), tags: ["a", "b"], "full name": pick("A\tB", "") }, gone: null });
  const shapes = {
    json: () => json(fields()),
    logfmt: () => logfmt(fields()) + pick("", "", " flag", ' msg="said \\"no\\""', " empty=", " a.b=1", " env=other"),
    access: () => {
      const { ip, path, status, value } = fields();
      return `${ip} - "${pick("GET", "POST")} ${path}" ${status} ${value}`;
    },
    packed: () => JSON.stringify({ pod: pick("a", "b"), env: "inner", _entry: logfmt(fields()) }),
    mixed: () =>
      pick(
        shapes.json,
        shapes.logfmt,
        shapes.access,
        () => json(fields()).slice(0, 10 + below(150)),
        () => logfmt({ ...fields(), [pick("took", "value", "status", "size")]: pick("n/a", "", "1d", "0x10") }),
        () => `a=b=c "x ${logfmt(fields())} open="never closed`,
        () => `\x1b[31merror\x1b[0m: timeout from ${fields().ip}:80`,
        '{"level":"error","level":"info","1st":1.50,"job":"inner","ok":true}',
        "plain text",
      ),
  };
  const kinds = Object.keys(shapes).flatMap((job) => ["prod", "test"].map((env) => ({ job, env })));
  return kinds.map((labels, number) => ({
    labels: { ...labels, ...extra },
    entries: Array.from({ length: 30 }, (_, at) => ({
      // Some lines of the first stream fall exactly on the edge of a window.
      time: at * 20_000 + below(2) * 10_000 + number * 7,
      line: shapes[labels.job](),
      metadata: pick({}, {}, { trace: pick("t1", "t2") }, { level: "debug" }),
    })),
  }));
}

export function generateQuery(seed) {
  const { below, pick, some } = chance(seed);
  const label = () =>
    pick("level", "level", "status", "env", "job", "path", "trace", "user_id", "pod", "env_extracted");
  const labels = () => [...new Set([label(), ...some(1, label)])].join(", ");
  const grouping = () => pick(`by (${labels()})`, `by (${labels()})`, `without (${labels()})`, "by (__error__)");
  const comparison = () => pick(">", ">=", "<", "<=", "==", "!=");

  const lineFilter = () =>
    pick(
      () =>
        `${pick("|=", "!=")} ${pick('"error"', '"api"', '""', '"200" or "404"', '"a" or "b" or "GET"', '"error:"')}`,
      () =>
        `${pick("|~", "!~")} ${pick('"(?i)error"', "`5\\d\\d`", '"warn|error"', '"^.level"', '"error.*(timeout|500)"', '"api.*" or "x$"')}`,
      () =>
        `${pick("|>", "!>")} ${pick('"<_>error<_>"', '"level=<_> status=200 <_>"', '"<_> 500"', '"status<_>"', '"<_>"')}`,
      () => `${pick("|=", "!=")} ip(${pick('"10.0.0.0/16"', '"10.0.0.7"', '"10.0.0.1-10.0.0.9"', '"2001:db8::/32"')})`,
    );
  const condition = () =>
    pick(
      () => `${label()}${pick("=", "!=")}${pick('"error"', '"200"', '""', '"prod"')}`,
      () =>
        `level${pick("=~", "!~")}${pick('"err.*"', '"(?i)error"', '"warn|error"', '".+"', '".*"', '"w[a-z]+"', '"(info|.*or)"', '"warn|warning"')}`,
      () => `${pick("status", "value")} ${comparison()} ${pick("200", "404", "12.5", "-3")}`,
      () => `took ${comparison()} ${pick("1s", "12ms", "1m30s")}`,
      () => `size ${comparison()} ${pick("1KB", "42B", "3.1MB")}`,
      () => `ip ${pick("=", "!=")} ip("10.0.0.0/24")`,
      () => `__error__${pick('=""', '!=""', '!="JSONParserErr"')}`,
    );
  const labelFilter = () =>
    `| ${pick(condition, condition, () => `${condition()}${pick(" and ", " or ", ", ")}${condition()}`)}`;
  const template = () =>
    pick(
      "{{.level}}",
      "{{ .level | upper }}-{{ .missing }}",
      "status={{ add .status 1 }} level={{ .path | trunc 4 }}",
      '{{ if eq .level "error" }}bad{{ else if contains "arn" .level }}odd{{ else }}fine{{ end }}',
      "{{ div 1000 (int .value) }}",
      '{{ mulf .value 1000 }} {{ printf "%.2f %5s" (float64 .value) .level }}',
      "{{ duration .took }}/{{ bytes .size }}",
      '{{ regexReplaceAll "/(\\\\w+)" .path "${1}_" }}{{ .path | urlencode }}',
      '{{ __line__ | count "a" }} {{ __timestamp__ | unixEpochMillis }}',
      '{{ alignLeft 6 .level }}|{{ .pod | default "none" | title }}|{{ round (divf .status 7) 1 }}',
      '{{ __timestamp__ | date "15:04" | replace ":" "h" }}',
      '{{ range $k, $v := fromJson __line__ }}{{ if eq $k "value" }}{{ $v }}{{ end }}{{ end }}',
    );
  const parsers = {
    json: () =>
      pick(
        "| json",
        "| json",
        '| json level, status, value, user_id="user.id", path="user.tags[1]"',
        '| json pod="user", took, level=`user["full name"]`',
      ),
    logfmt: () =>
      pick(
        "| logfmt",
        "| logfmt",
        "| logfmt --strict",
        "| logfmt --keep-empty",
        "| logfmt level, value, status",
        '| logfmt --strict pod="level", env, took',
      ),
    access: () =>
      pick(
        '| pattern `<ip> - "<level> <path>" <status> <value>`',
        "| regexp `(?P<status>\\d{3}) (?P<value>\\S+)(?P<pod>x)?$`",
      ),
    packed: () => pick("| unpack", "| unpack | logfmt"),
    mixed: () => pick(parsers.json, parsers.logfmt, parsers.access, parsers.packed, "| decolorize", "| json | logfmt"),
  };
  const stage = () =>
    pick(
      lineFilter,
      labelFilter,
      labelFilter,
      () => `| line_format \`${template()}\` ${pick("", lineFilter, "| logfmt")}`,
      () => `| label_format ${pick("pod", "level")}=\`${template()}\`${pick("", ", path=status")}`,
      () => `| label_format ${pick("pod=level", "level=status", "trace=env")}`,
      () => `| ${pick("drop", "keep")} ${labels()}${pick("", ', status="200"', ", value")}`,
    );
  const logs = () => {
    const job = pick(...Object.keys(parsers), "mixed");
    const selector = `{job${pick("=", "=", "=~")}"${job}"${pick("", ', env="prod"', ', env!~"t.*"', ', none=""')}}`;
    return [
      selector,
      ...some(1, lineFilter),
      pick(parsers[job], parsers[job], parsers[job], ""),
      ...some(2, stage),
    ].join(" ");
  };
  const guard = () => pick("", '| __error__=""', '| __error__=""', "| drop __error__, __error_details__");
  const window = () => `[${pick("1m", "5m", "90s", "10m")}]${pick("", "", " offset 1m")}`;
  const unwrapped = () => {
    const unwrap = pick("value", "value", "status", "duration(took)", "duration_seconds(took)", "bytes(size)");
    return `${logs()} | unwrap ${unwrap} ${pick("", '| __error__=""', '| __error__=""')} ${window()}`;
  };
  const range = () =>
    pick(
      () =>
        `${pick("count_over_time", "rate", "bytes_over_time", "bytes_rate", "absent_over_time")}(${logs()} ${guard()} ${window()})`,
      () => `count_over_time(${logs()} ${guard()} ${window()})`,
      () => `${pick("sum_over_time", "rate", "rate_counter")}(${unwrapped()})`,
      () =>
        `${pick("avg", "max", "min", "first", "last", "stddev", "stdvar")}_over_time(${unwrapped()}) ${pick("", grouping, "by ()")}`,
      () => `quantile_over_time(${pick("0.5", "0.99", "0")}, ${unwrapped()}) ${pick("", grouping)}`,
    );
  const vector = (depth) => {
    const inner = () => (depth > 0 ? vector(depth - 1) : range());
    const summed = (by) => `sum by (${by}) (${inner()})`;
    const operator = () => pick("+", "-", "*", "/", comparison, () => `${comparison()} bool`);
    return pick(
      range,
      () => `sum ${pick("", grouping, grouping)} (${range()})`,
      () => `${pick("sum", "avg", "min", "max", "count", "stddev", "stdvar")} ${pick("", grouping)} (${inner()})`,
      // Which of two equal series is chosen is left to chance.
      () => `sum(${pick("topk", "bottomk")} ${pick("", "by (env)")} (${1 + below(3)}, ${inner()}))`,
      () => `${pick("sort", "sort_desc")}(${inner()})`,
      () => `(${inner()}) ${pick(operator, "^")} ${pick("2", "0", "2 * 3 - 1", "-1")}`,
      () => `${pick("7", "2 ^ 3 ^ 0.5", "17 % 5")} ${operator()} (${inner()})`,
      () => `${summed("env")} ${operator()} ${summed("env")}`,
      () =>
        `${summed("env, level")} ${operator()} ${pick("on (env)", "ignoring (level, job)")} ${pick("", "group_left", "group_left (job)")} ${summed("env, job")}`,
      () => `${summed("env")} ${operator()} on (env) group_right () ${summed("env, status")}`,
      () =>
        `(${inner()}) ${pick("and", "or", "unless")} ${pick("", "on (env)", "ignoring (level)")} ${pick(() => `(${inner()})`, "vector(0)")}`,
      () =>
        `label_replace(${inner()}, "kind", ${pick('"$1"', '"x-${1}"', '""')}, "${label()}", ${pick('"(.).*"', '"(e.*)|info"', '""')})`,
    );
  };
  return { expr: vector(below(2)), time: pick(120_000, 300_000, 450_000, SPAN_MILLIS) };
}
