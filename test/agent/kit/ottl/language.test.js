import fc from "fast-check";
import { paths } from "../../../../agent/kit/ottl/paths.js";
import { Program } from "../../../../agent/kit/ottl/program.js";
import { contextsOf } from "../../../../agent/kit/ottl/subject.js";
import { EmbeddedTextError } from "../../../../agent/syntax/embedded-text.js";
import { keyValues, logsOf, metricsOf, plain, plainValue, sampleRecord, spansOf } from "../../../support/otlp.js";
import { holds } from "../../../support/property.js";
import { transform } from "./run.js";

const record = { ...sampleRecord, attributes: keyValues({ key: "m", m: { list: [1n, 2n] } }) };

test.each([
  ["1 + 2 * 3 - (4 - 2) / 2", 6n],
  ["[7 / 2, -7 / 2, 7 / 2.0, 1 -1, -.5, -Len(body)]", [3n, -3n, 3.5, 0n, -0.5, -14n]],
  ["[1., 2.e1]", [1, 20]],
  ["9223372036854775807 + 1", -(2n ** 63n)],
  ['attributes[attributes["key"]]["list"][2 - 1]', 2n],
  ['attributes["absent"]["deeper"] == nil', true],
  [
    '[1 == 1.0, "1" == 1, "a" < "b", nil != 0, nil <= nil, true > false, [1] == [1], {"a": 1} < {"a": 2}]',
    [true, false, true, true, true, true, true, false],
  ],
  ["not false and false or (true and not 1 > 2)", true],
  ['Seconds(time + Duration("2s") - time)', 2],
  ["[severity_number >= SEVERITY_NUMBER_INFO, STATUS_CODE_ERROR, METRIC_DATA_TYPE_SUM]", [true, 2n, 2n]],
  [
    '[trace_id.string, span_id == SpanID(0x0102040800000000), resource.attributes["a"], instrumentation_scope.name]',
    [sampleRecord.traceId, true, "b", "lib"],
  ],
])("%s", async (expression, expected) => {
  const { items } = await transform(
    "logs",
    logsOf([record], { a: "b" }, { name: "lib" }),
    `set(body, ${expression})`,
    "log",
  );
  expect(plainValue(items[0].body)).toEqual(expected);
});

test("the cache lasts for one item, and an edit of the resource for all that follow", async () => {
  const { items, resource } = await transform("logs", logsOf([{}, {}]), [
    'set(log.attributes["seen"], log.cache["n"] != nil)',
    'set(log.cache["n"], Coalesce([resource.attributes["n"], 0]) + 1)',
    'set(resource.attributes["n"], log.cache["n"])',
  ]);
  expect([items.map(plain), plain(resource)]).toEqual([[{ seen: false }, { seen: false }], { n: 2n }]);
});

test("paths of spans and their events", async () => {
  const span = { traceState: "a=1,b=2", kind: 2, links: [{}], events: [{ name: "x" }, { name: "y" }] };
  const { items } = await transform("traces", spansOf([span]), [
    'set(spanevent.name, Concat([span.kind.string, spanevent.event_index, Len(span.links), span.parent_span_id.string], " "))',
    'set(span.trace_state["b"], span.trace_state["a"])',
    "set(span.status.code, STATUS_CODE_ERROR)",
  ]);
  expect(items).toMatchObject([
    {
      traceState: "a=1,b=1",
      status: { code: 2 },
      events: [0, 1].map((n) => ({ name: `Server ${n} 1 0000000000000000` })),
    },
  ]);
});

test("setting any path to its own value changes nothing", async () => {
  const exponential = {
    count: 3,
    sum: 1,
    scale: 2,
    zeroCount: 1,
    positive: { offset: -1, bucketCounts: [2] },
    negative: { bucketCounts: [1] },
  };
  const requests = {
    logs: logsOf([sampleRecord]),
    traces: spansOf([
      { name: "a", kind: 3, traceState: "a=b", traceId: sampleRecord.traceId, status: {}, events: [{ name: "e" }] },
    ]),
    metrics: metricsOf([{ name: "m", exponentialHistogram: { aggregationTemporality: 2, dataPoints: [exponential] } }]),
  };
  for (const [signal, contexts] of Object.entries(contextsOf)) {
    const before = await transform(signal, requests[signal], 'set(scope.name, "s")', contexts.at(-1));
    for (const context of contexts) {
      const statements = Object.keys(paths[context]).map((path) => `set(${path}, ${path})`);
      const after = await transform(signal, requests[signal], statements, context);
      expect(after.items).toEqual(before.items);
    }
  }
});

test("a metric that copies itself without end is stopped", async () => {
  const { items } = await transform(
    "metrics",
    metricsOf([{ name: "m", gauge: { dataPoints: [{}] } }]),
    "copy_metric()",
  );
  expect(items).toHaveLength(5);
});

/** ^ marks where the error must point. */
test.each([
  ['set(log.body, ^ParseJson("{}"))', 'no function "ParseJson"; did you mean "ParseJSON"'],
  ["set(^log.bdy, 1)", 'no log path "bdy"'],
  ["set(^body, 1)", "must start with one of resource, scope, log"],
  ['set(log.severity_text[^"a"], 1)', "takes no keys"],
  ["set(log.body, 1 ^2)", "expected a comma or )"],
  ['set(log.body, ^"a)', "no closing quote"],
  ['replace_pattern(log.body, ^"\\d", "")', "invalid escape"],
  ['replace_pattern(log.body, ^"(", "")', "not a valid RE2 pattern"],
  ['merge_maps(log.attributes, {}, ^"all")', "strategy: expected one of insert, update, upsert"],
  ["^limit(log.attributes, 1)", "needs the argument priority_keys"],
  ["flatten(log.body, ^dept=1)", 'did you mean "depth"'],
  ["set(^1, 2)", "expected a path"],
  ["set(log.body, ^1 / 0)", "divide by 0"],
  ['set(log.body, ^ExtractGrokPatterns(log.body, "%{NOPE}"))', "no grok pattern NOPE"],
  ["set(log.body, ^UserAgent(log.body))", "UserAgent is not supported"],
  ['set(^resource.cache["a"], log.body)', "only the cache of its own context"],
  ["set(log.body, 1) where ^IsRootSpan()", "only in the span context"],
  ["^Len(log.body)", "starts with an editor"],
  ['set(log.body, 1) where ^"yes"', "expected a bool"],
])("%s is refused", (marked, message) => {
  const compile = () => new Program("logs", { statements: [marked.replace("^", "")] });
  expect(compile).toThrow(message);
  expect(compile).toThrow(`at column ${marked.indexOf("^") + 1} of`);
});

test.each([
  ['set(body["a"], 1)', "expected a map, got a string"],
  ['set(body, attributes["m"]["list"][2])', "index 2 is out of bounds"],
  ["set(body, time)", "got a time"],
  ["set(body, body + 1)", "cannot apply + to a string and an int"],
  ["set(body, ParseJSON(body))", /^the text is not a JSON object or array, in: set/],
])("%s fails on the data", (statement, message) =>
  expect(transform("logs", logsOf([record]), statement, "log")).rejects.toThrow(message),
);

test("any text compiles or is refused with a position", () => {
  const words =
    'set ( ) [ ] { } , : = => == + - / . "a" " 1 1.5 0x0 log body attributes where not and nil Len Any _ SHA1'.split(
      " ",
    );
  holds(
    fc.property(
      fc.constantFrom("", "set(body,", "set(body,1) where"),
      fc.array(fc.constantFrom(...words), { maxLength: 8 }),
      (start, rest) => {
        try {
          return Boolean(new Program("logs", { statements: [`${start} ${rest.join(" ")})`], context: "log" }));
        } catch (error) {
          return error instanceof EmbeddedTextError;
        }
      },
    ),
    3000,
  );
});
