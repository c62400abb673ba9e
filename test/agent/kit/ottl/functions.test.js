// The expected results are those of the collector's documentation and test tables, and of published test vectors.
import { functions } from "../../../../agent/kit/ottl/functions/index.js";
import { anyValue, keyValues, logsOf, metricsOf, plain, plainValue, spansOf } from "../../../support/otlp.js";
import { transform } from "./run.js";

const { raw } = String;
const things = '[{"name": "foo", "value": 2}, {"name": "bar", "value": 5}]';
const moment = 'Time("2023-05-26 12:34:56.789 -0700", "%Y-%m-%d %H:%M:%S.%L %z")';

const converters = [
  ['Concat(["a", 1, 1.5, true, nil, 0x0102], "-")', "a-1-1.5-true-<nil>-0102"],
  ['[ConvertCase("CPUUtilizationMetric", "snake"), ConvertCase("aB", "upper")]', ["cpu_utilization_metric", "AB"]],
  [
    '[ToSnakeCase("simple-string"), ToCamelCase("my_metric_name"), ToLowerCase("Ab"), ToUpperCase("ß")]',
    ["simple_string", "MyMetricName", "ab", "ß"],
  ],
  ['[HasPrefix("ab", "a"), HasSuffix("ab", "a"), IsMatch(12, "^1"), IsMatch(nil, ".*")]', [true, false, true, false]],
  ['[Trim("!!a!b!", "!"), Trim("  "), TrimPrefix("aab", "a"), TrimSuffix("abb", "b")]', ["a!b", "", "ab", "ab"]],
  ['Split("A|B|C", "|")[1]', "B"],
  ['[Substring("123456789", 3, 3), Substring("一二三", 0, 4, true)]', ["456", "一"]],
  ['Format("%04d-%s-%.1f", [7, "a", 2.25 + 1.0])', "0007-a-3.2"],
  ['[Base64Encode("??>"), Base64Encode("?", "base64-raw-url"), Base64Decode("aGk=")]', ["Pz8+", "Pw", "hi"]],
  ['[Decode("aGk=", "base64"), Decode(0xe9, "ISO-8859-1"), Decode(0x6800, "UTF16")]', ["hi", "é", "h"]],
  ['String(ProfileID("000102030405060708090a0b0c0d0e0f"))', "000102030405060708090a0b0c0d0e0f"],
  ['[Hex(1.1), Hex("1"), Hex(true), Hex(12)]', ["3ff199999999999a", "31", "01", "000000000000000c"]],
  ['ToKeyValueString({"b": "v=2", "a": {"c": 1}}, sort_output=true)', raw`a={\"c\":1} b="v=2"`],
  ['[IsValidLuhn("17893729974"), IsValidLuhn(17893729975)]', [true, false]],
  ['[IsMatch(UUID(), "^.{14}4"), IsMatch(UUIDv7(), "^.{14}7.{21}$"), UUID() == UUID()]', [true, true, false]],
  [
    '[String([1, "a"]), String(1.5), String(SpanID("0102030405060708")), String(TraceID(0x000102030405060708090a0b0c0d0e0f))]',
    ['[1,"a"]', "1.5", "0102030405060708", "000102030405060708090a0b0c0d0e0f"],
  ],
  [
    '[Int("50"), Int(-2.7), Int(true), Int("2.0") == nil, Double("1e3"), Bool("T"), Bool(0)]',
    [50n, -2n, 1n, true, 1000, true, false],
  ],
  [
    '[IsString(1), IsInt(1), IsDouble(1), IsBool(false), IsMap({}), IsList([]), IsEmpty({}), IsEmpty("a")]',
    [false, true, false, true, true, true, true, false],
  ],
  ['[Len("é"), Len([1, 2, 3]), Len({"a": 1}), Log(1)]', [2n, 3n, 1n, 0]],
  ['[Keys({"a": 1}), Values({"a": 1})]', [["a"], [1n]]],
  ['[ContainsValue([1, 2], 2.0), Index("héllo", "l"), Index([1], 2), Coalesce([nil, "x"])]', [true, 3n, -1n, "x"]],
  [
    '[Sort([10, 9.5, 2]), Sort([10, "9", true], "desc")]',
    [
      [2n, 9.5, 10n],
      [true, "9", 10n],
    ],
  ],
  [`SliceToMap(${things}, ["name"], ["value"])`, { foo: 2n, bar: 5n }],
  [
    '[All([1, 2], (_, v) => v > 1), Any({"a": 1}, (k, _) => k == "a"), When(() => 1 > 2, "y", "n")]',
    [false, true, "n"],
  ],
  [`Find(${things}, (_, v) => v["value"] > 2, (i, _) => i)`, 1n],
  ['MapKeys(MapEach(Filter({"a": 1, "b": 2}, (_, v) => v > 1), (_, v) => v * 2), (k, _) => ToUpperCase(k))', { B: 4n }],
  ["Reduce([1, 2, 3], 0, (sum, _, v) => sum + v)", 6n],
  [
    '[MD5("hello world"), SHA1("hello world")]',
    ["5eb63bbbe01eeed093cb22bb8f5acdc3", "2aae6c35c94fcfb415dbe95f408b9ce91ee846ed"],
  ],
  [
    '[Substring(SHA256("abc"), 0, 8), Substring(SHA512("abc"), 0, 8), FNV("hello world")]',
    ["ba7816bf", "ddaf35a1", 8618312879776256743n],
  ],
  ['[Murmur3Hash("Hello World"), Murmur3Hash128("Hello World")]', ["ce837619", "dbc2a0c1ab26631a27b4c09fcf1fe683"]],
  ['Murmur3Hash128("The quick brown fox jumps over the lazy dog")', "6c1b07bc7bbc4be347939ac4a93c437a"],
  ['[XXH3(""), XXH128("")]', ["2d06800538d394c2", "99aa06d3014798d86001c324468d497f"]],
  [
    `[Year(${moment}), Month(${moment}), Day(${moment}), Weekday(${moment}), Hour(${moment})]`,
    [2023n, 5n, 26n, 5n, 12n],
  ],
  [
    `[Minute(${moment}), Second(${moment}), Nanosecond(${moment}), UnixSeconds(${moment})]`,
    [34n, 56n, 789000000n, 1685129696n],
  ],
  [
    "[UnixMilli(Unix(1, 2000000)), UnixMicro(Unix(1)), UnixNano(Unix(1)), Now() > Unix(1700000000)]",
    [1002n, 1000000n, 1000000000n, true],
  ],
  ['UnixSeconds(Time("2023-05-26 12:34:56", "%F %T", "America/New_York"))', 1685118896n],
  ['FormatTime(Time("mercoledì set 4 2024", "%A %h %e %Y", "", "it"), "%a %F")', "Wed 2024-09-04"],
  [`FormatTime(TruncateTime(${moment}, Duration("15m")), "%T %j")`, "12:30:00 -07:00"],
  ['[Hours(Duration("1h30m")), Minutes(Duration("-90s")), Seconds(Duration("1.5s"))]', [1.5, -1.5, 1.5]],
  [
    '[Milliseconds(Duration("1s")), Microseconds(Duration("1ms")), Nanoseconds(Duration("1000000h1ns"))]',
    [1000n, 1000n, 3600000000000000001n],
  ],
  [raw`ParseJSON("{\"a\": [1, {\"b\": true}]}")`, { a: [1, { b: true }] }],
  [raw`ParseCSV("\"a,\"\"b\",,c", "x|y|z", header_delimiter="|")`, { x: 'a,"b', y: "", z: "c" }],
  [raw`ParseCSV("a\"b;c", "x;y", ";", mode="lazyQuotes")`, { x: 'a"b', y: "c" }],
  [raw`ParseKeyValue("a=\"C:\\\\\" b=2")`, { a: raw`C:\\`, b: "2" }],
  [raw`ParseKeyValue("a=1  b=\"two words\" c='x=y'")`, { a: "1", b: "two words", c: "x=y" }],
  [
    '[ParseInt("0b1111_0000", 0), ParseInt("-0xFF", 0), ParseInt("AA", 16), ParseInt("-20", 8)]',
    [240n, -255n, 170n, -16n],
  ],
  [
    'ParseSeverity(404, {"info": [{"equals": ["inf"]}, {"range": {"min": 200, "max": 299}}], "warn": [{"range": "4xx"}]})',
    "warn",
  ],
  [raw`ExtractPatterns("a=b c=d", "^a=(?P<a>\\w+)\\s+c=(?P<c>\\w+)(?P<e>e)?$")`, { a: "b", c: "d", e: "" }],
  [
    'ExtractGrokPatterns("2024-01-02T03:04:05Z WARN 10.0.0.12 fe80::1:2 took 12", "%{TIMESTAMP_ISO8601:at} %{LOGLEVEL:log.level} %{IP:a} %{IP:b} %{VERB} %{INT:ms:int}", true, ["VERB=took"])',
    { at: "2024-01-02T03:04:05Z", "log.level": "WARN", a: "10.0.0.12", b: "fe80::1:2", ms: 12n },
  ],
  [
    'URL("http://me:pw@example.com:80/foo.gif?k=v#top")',
    {
      "url.original": "http://me:pw@example.com:80/foo.gif?k=v#top",
      "url.domain": "example.com",
      "url.scheme": "http",
      "url.path": "/foo.gif",
      "url.port": 80n,
      "url.fragment": "top",
      "url.user_info": "me:pw",
      "url.username": "me",
      "url.password": "pw",
      "url.query": "k=v",
      "url.extension": "gif",
    },
  ],
  [
    '[IsInCIDR("10.1.2.3", ["192.168.0.0/16", "10.0.0.0/8"]), IsInCIDR("::2", ["::/127"]), IsInCIDR("x", [])]',
    [true, false, false],
  ],
  ['CommunityID("128.232.110.120", 34855, "66.35.250.204", 80)', "1:LQU9qZlK+B5F3KDmev6m5PMibrg="],
  [
    raw`ParseCLF("::1 - frank [10/Oct/2000:13:55:36 -0700] \"GET /a HTTP/1.0\" 304 - \"-\" \"a \\\"b\\\"\"", "combined")`,
    expect.objectContaining({
      "clf.method": "GET",
      "clf.status": 304n,
      "clf.auth_user": "frank",
      "clf.user_agent": 'a "b"',
    }),
  ],
  [
    raw`ParseCEF("<1>host CEF:0|S\\|x|t|1.0|100|worm|10|src=10.0.0.1 msg=a b\\=c")`,
    expect.objectContaining({
      "cef.device_vendor": "S|x",
      "cef.severity": "10",
      "cef.extensions": { src: "10.0.0.1", msg: "a b=c" },
    }),
  ],
  [
    'ParseLEEF("LEEF:2.0|Lancope|StealthWatch|1.0|41|^|src=10.0.1.8^sev=5")["leef.attributes"]',
    { src: "10.0.1.8", sev: "5" },
  ],
  [
    raw`ParseELF("#Version: 1.0\n#Fields: time cs-method cs-uri\n00:34:23 GET")["elf.entries"]`,
    [{ time: "00:34:23", "cs-method": "GET", "cs-uri": "-" }],
  ],
  [
    raw`ParseXML("<?xml version=\"1.0\"?><a k='v'> x <b>y</b></a>")`,
    { tag: "a", content: "x", attributes: { k: "v" }, children: [{ tag: "b", content: "y" }] },
  ],
  ['ParseSimplifiedXML("<a><b>1</b><b/><c><![CDATA[2]]></c><d/></a>")', { a: { b: ["1"], c: "2" } }],
  [
    `[GetXML("<a>1</a><b/><a x='y'/>", "/a"), GetXML("<a x='y'/>", "/a/@x"), GetXML("<r><a>z</a></r>", "//a/text()")]`,
    ['<a>1</a><a x="y"></a>', "y", "z"],
  ],
  [
    `[RemoveXML("<a x='y'><b/><!--c--></a>", "/a/@x|//comment()"), InsertXML("<a/>", "/", "<b/>")]`,
    ["<a><b></b></a>", "<a></a><b></b>"],
  ],
  [`ConvertAttributesToElementsXML("<a foo='bar'><b>baz</b></a>")`, "<a><b>baz</b><foo>bar</foo></a>"],
  ['ConvertTextToElementsXML("<a><b>foo</b>bar</a>")', "<a><b>foo</b><value>bar</value></a>"],
];

test.each(converters)("%s", async (expression, expected) => {
  const { items } = await transform("logs", logsOf([{}]), `set(log.body, ${expression})`);
  expect(plainValue(items[0].body)).toEqual(expected);
});

const nested = { a: { b: 1n }, list: ["x", "y"] };
const editors = [
  ['set(body["a"]["c"][1], 2)', { a: {} }, { a: { c: [undefined, 2n] } }],
  ['append(body["a"], "b", ["c"])', { a: "a" }, { a: ["a", "b", "c"] }],
  ["delete_index(body, 1, 3)", ["a", "b", "c", "d"], ["a", "d"]],
  ['delete_key(body, "a")', nested, { list: nested.list }],
  ['delete_matching_keys(body, "(?i)^L")', nested, { a: nested.a }],
  ['keep_matching_keys(body, "is")', nested, { list: nested.list }],
  ['keep_keys(body, ["a", "z"])', nested, { a: nested.a }],
  ['flatten(body, "app")', nested, { "app.a.b": 1n, "app.list.0": "x", "app.list.1": "y" }],
  ["flatten(body, depth=1)", { a: { b: { c: 1n } } }, { "a.b": { c: 1n } }],
  [
    "flatten(body, resolveConflicts=true)",
    { ...nested, "a.b": 2n },
    { "a.b": 1n, "a.b.0": 2n, list: "x", "list.0": "y" },
  ],
  ['limit(body, 2, ["c"])', { a: 1, b: 2, c: 3 }, { a: 1, c: 3 }],
  ['merge_maps(body, {"a": 0, "c": 0}, "insert")', { a: 1n }, { a: 1n, c: 0n }],
  ['merge_maps(body, {"a": 0, "c": 0}, "update")', { a: 1n }, { a: 0n }],
  ['replace_match(body, "/user/*/{list,all}/[0-9]", "/user/{id}")', "/user/a/b/all/1", "/user/{id}"],
  [
    'replace_all_matches(body, "a.*", "abc", MD5, "h=%s")',
    { x: "a.b", y: "ab" },
    { x: "h=900150983cd24fb0d6963f7d28e17f72", y: "ab" },
  ],
  [raw`replace_pattern(body, "password=(\\S)\\S*", "password=$1***")`, "a password=secret b", "a password=s*** b"],
  ['replace_all_patterns(body, "key", "^kube_(.*)", "k8s.$1")', { kube_a: "kube_b" }, { "k8s.a": "kube_b" }],
  [raw`replace_all_patterns(body, "value", "\\d+", "N")`, { a: "1 22", b: 3n }, { a: "N N", b: 3n }],
  ["clear(body)", nested, {}],
  ['clear(body["a"])', { a: 5n, b: 1n }, { a: 0n, b: 1n }],
  ['clear(body["none"])', { a: "x" }, { a: "x" }],
  ["stringify_all(body)", nested, { a: '{"b":1}', list: '["x","y"]' }],
  ['truncate_all(body, 5, truncation_marker="~")', { a: "aééé", b: "12345" }, { a: "aé~", b: "12345" }],
];

test.each(editors)("%s", async (statement, before, after) => {
  const { items } = await transform("logs", logsOf([{ body: anyValue(before) }]), statement, "log");
  expect(plainValue(items[0].body)).toEqual(after);
});

const point = (values, rest) => ({ attributes: keyValues(values), timeUnixNano: "5", ...rest });
const gauge = {
  gauge: { dataPoints: [point({ a: "1", b: "x" }, { asInt: 1 }), point({ a: "2", b: "x" }, { asInt: 4 })] },
};
const buckets = { count: 17, sum: 6, explicitBounds: [0.1, 0.5, 1], bucketCounts: [5, 8, 3, 1] };
const histogram = {
  histogram: { aggregationTemporality: 1, dataPoints: [point({ a: "1" }, buckets), point({}, buckets)] },
};
const summary = {
  summary: {
    dataPoints: [
      point({}, { count: 2, sum: 3, quantileValues: [{ quantile: 0.5, value: 9 }] }),
      point({ a: "1" }, { count: 1, sum: 1 }),
    ],
  },
};
const exponential = {
  exponentialHistogram: { dataPoints: [{ count: 6, positive: { offset: 1, bucketCounts: [2, 4] } }] },
};
const twice = (each) => [each, each];

/** What the last metric is afterwards. */
const metricEditors = [
  ['convert_gauge_to_sum("delta", true)', gauge, { sum: { aggregationTemporality: 1, isMonotonic: true } }],
  [
    'set(metric.unit, Concat([HasAttrKeyOnDatapoint("a"), HasAttrOnDatapoint("a", "2"), HasAttrOnDatapoint("b", "2")], " "))',
    gauge,
    { unit: "true true false" },
  ],
  ["convert_sum_to_gauge()", { sum: gauge.gauge }, { gauge: { dataPoints: [{ asInt: "1" }, { asInt: "4" }] } }],
  [
    "extract_count_metric(true)",
    histogram,
    { name: "m_count", sum: { aggregationTemporality: 1, dataPoints: twice({ asInt: "17" }) } },
  ],
  ['extract_sum_metric(false, ".sum")', histogram, { name: "m.sum", sum: { dataPoints: twice({ asDouble: 6 }) } }],
  [
    "extract_percentile_metric(50.0)",
    histogram,
    { name: "m_p50", gauge: { dataPoints: twice({ asDouble: expect.closeTo(0.3) }) } },
  ],
  [
    'convert_summary_count_val_to_sum("delta", true) where datapoint.count >= 0',
    summary,
    { name: "m_count", sum: { dataPoints: [{ asInt: "2" }, {}] } },
  ],
  [
    'convert_summary_sum_val_to_sum("cumulative", true)',
    summary,
    { name: "m_sum", sum: { dataPoints: [{ asDouble: 3 }, {}] } },
  ],
  [
    "convert_summary_quantile_val_to_gauge()",
    summary,
    { name: "m.quantiles", gauge: { dataPoints: [point({ quantile: 0.5 }, { asDouble: 9 })] } },
  ],
  [
    'copy_metric(name="n", unit="s") where metric.name == "m"',
    gauge,
    { name: "n", unit: "s", gauge: { dataPoints: [{}, {}] } },
  ],
  [
    'scale_metric(10.0, "ms")',
    histogram,
    { unit: "ms", histogram: { dataPoints: twice({ sum: 60, explicitBounds: [1, 5, 10] }) } },
  ],
  ['aggregate_on_attributes("mean", ["b"])', gauge, { gauge: { dataPoints: [point({ b: "x" }, { asInt: "2" })] } }],
  [
    'aggregate_on_attributes("sum", [])',
    histogram,
    { histogram: { dataPoints: [{ count: "34", bucketCounts: ["10", "16", "6", "2"] }] } },
  ],
  [
    'aggregate_on_attribute_value("max", "a", ["1", "2"], "all")',
    gauge,
    { gauge: { dataPoints: [point({ a: "all", b: "x" }, { asInt: "4" })] } },
  ],
  [
    'convert_exponential_histogram_to_histogram("upper", [4.0, 6.0])',
    exponential,
    { histogram: { dataPoints: [{ bucketCounts: ["2", "0", "4"] }] } },
  ],
  [
    "merge_histogram_buckets(0.5)",
    histogram,
    { histogram: { dataPoints: twice({ explicitBounds: [0.1, 1], bucketCounts: ["5", "11", "1"] }) } },
  ],
  [
    'merge_histogram_buckets(3, method="limit_buckets")',
    histogram,
    { histogram: { dataPoints: twice({ explicitBounds: [0.5], bucketCounts: ["13", "4"] }) } },
  ],
];

test.each(metricEditors)("%s", async (statement, metric, expected) => {
  const { items } = await transform("metrics", metricsOf([{ name: "m", ...metric }]), statement);
  expect(items.length).toBe(expected.name ? 2 : 1);
  expect(items.at(-1)).toMatchObject(expected);
});

const naming = 'set_semconv_span_name("1.37.0", "was") where IsRootSpan()';

test.each([
  ["GET /users/{id}", 2, { "http.request.method": "GET", "http.route": "/users/{id}" }],
  ["GET", 3, { "http.method": "GET", "http.route": "/users/{id}" }],
  ["Shop/*", 3, { "rpc.system": "grpc", "rpc.service": "Shop" }],
  [
    "SELECT shop.orders",
    3,
    { "db.system": "postgresql", "db.operation": "SELECT", "db.name": "shop", "db.collection.name": "orders" },
  ],
  [
    "send (temporary)",
    4,
    { "messaging.system": "kafka", "messaging.operation": "send", "messaging.destination.temporary": true },
  ],
  ["old", 1, { "http.method": "GET" }],
])("the conventions name a span %s", async (name, kind, values) => {
  const { items } = await transform("traces", spansOf([{ name: "old", kind, attributes: keyValues(values) }]), naming);
  expect([items[0].name, plain(items[0]).was]).toEqual([name, name === "old" ? undefined : "old"]);
});

test("every function is in a table above", () => {
  const tried = [...converters, ...editors, ...metricEditors, [naming]].map(([text]) => text).join(" ");
  expect(Object.keys(functions).filter((name) => !new RegExp(`\\b${name}\\(`).test(tried))).toEqual([]);
});

test("clear empties a span's id, time, name and events", async () => {
  const span = { name: "a", parentSpanId: "0102030405060708", endTimeUnixNano: 5, events: [{ name: "b" }] };
  const paths = ["parent_span_id", "end_time", "name", "events"];
  const state = "[span.parent_span_id.string, span.end_time_unix_nano, span.name, Len(span.events)]";
  const statements = [...paths.map((path) => `clear(span.${path})`), `set(span.attributes["left"], ${state})`];
  const { items } = await transform("traces", spansOf([span]), statements);
  expect(plain(items[0])).toEqual({ left: ["0000000000000000", 0n, "", 0n] });
});
