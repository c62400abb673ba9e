import { tempDir } from "../../../support/clean-up.js";
import { attributes, otlpSink, outputTo, spansOf, startOtlpAgent } from "../../../support/otlp.js";
import { eventually } from "../../../support/wait.js";

async function startSampler(settings, { sink, ...options } = {}) {
  sink ??= await otlpSink();
  const config = `otelcol.processor.tail_sampling "it" {\n${settings}\n${outputTo(sink.input)}}\n${sink.config()}`;
  return { sink, ...(await startOtlpAgent(`otelcol.processor.tail_sampling.it.input`, config, options)) };
}

const span = (trace, name, { start = 0, end = start + 1, ...rest } = {}) => ({
  ...{ traceId: trace.toString(16).padStart(32, "0"), spanId: "0102040800000000", name },
  ...{ startTimeUnixNano: `${1000 + start}000000`, endTimeUnixNano: `${1000 + end}000000`, ...rest },
});
const policy = (type, settings, header = "policy") =>
  `${header} {\nname = "p"\ntype = "${type}"\n${settings ? `${type} {\n${settings}\n}` : ""}\n}\n`;
const errors = (header) => policy("status_code", 'status_codes = ["ERROR"]', header);
const onRoute = (extra = "", header) =>
  policy("string_attribute", `key = "route"\nvalues = ["^/health"]\nenabled_regex_matching = true\n${extra}`, header);

describe("tail sampling", () => {
  const first = [
    span(1, "failed"),
    span(2, "slow", { events: [{ name: "retry" }] }),
    span(3, "health", { attributes: attributes({ route: "/healthz", code: { intValue: "503" } }) }),
    span(4, "plain", { traceState: "a=1, b=2" }),
  ];
  const second = [
    span(1, "failed", { status: { code: 2 } }),
    span(2, "slow", { start: 900 }),
    span(3, "health", { status: { code: 2 } }),
    span(4, "plain"),
  ];

  /** The traces wait on disk through a restart, after which they are all due. */
  async function sampled(policies, ...batches) {
    const dir = tempDir();
    const waiting = await startSampler(`decision_wait = "1h"\n${policies}`, { dir });
    for (const spans of batches) expect((await waiting.post("traces", spansOf(spans))).status).toBe(200);
    await waiting.stop();
    expect(waiting.sink.traces).toEqual([]);
    const due = await startSampler(`decision_wait = "0s"\n${policies}`, { dir, sink: waiting.sink });
    await due.stop();
    return due.sink.traces.map(({ name }) => name).sort();
  }

  test.each([
    ["status", errors(), ["failed", "health"]],
    ["latency", policy("latency", "threshold_ms = 500"), ["slow"]],
    ["a string attribute", onRoute(), ["health"]],
    ["a numeric attribute", policy("numeric_attribute", 'key = "code"\nmin_value = 500\nmax_value = 599'), ["health"]],
    ["an inverted match", onRoute("invert_match = true"), ["failed", "plain", "slow"]],
    [
      "status, beside an inverted match,",
      errors() + onRoute("invert_match = true"),
      ["failed", "health", "plain", "slow"],
    ],
    ["a negation", policy("not", errors("not_sub_policy")), ["plain", "slow"]],
    ["trace state", policy("trace_state", 'key = "b"\nvalues = ["2"]'), ["plain"]],
    [
      "OTTL",
      policy(
        "ottl_condition",
        'error_mode = "propagate"\nspan = [`Len(attributes["route"]) > 0`]\nspanevent = [`name == "retry"`]',
      ),
      ["health", "slow"],
    ],
    ["size", `maximum_trace_size_bytes = 135\n${errors()}`, ["failed"]],
    ["two conditions", policy("and", errors("and_sub_policy") + onRoute("", "and_sub_policy")), ["health"]],
    ["a drop", errors() + policy("drop", onRoute("", "drop_sub_policy")), ["failed"]],
  ])("by %s keeps whole traces", async (_, policies, kept) => {
    expect(await sampled(policies, first, second)).toEqual(kept.flatMap((name) => [name, name]));
  });

  test("by chance keeps about its share", async () => {
    const spans = Array.from({ length: 2000 }, (_, at) =>
      span(BigInt(at + 1) * 0x9e3779b97f4a7c15f39cc0605cedn, "any"),
    );
    expect((await sampled(policy("probabilistic", "sampling_percentage = 25"), spans)).length / 2000).toBeCloseTo(
      0.25,
      1,
    );
  });

  test("decides early past num_traces", async () => {
    const { sink, post, metric } = await startSampler(`decision_wait = "1h"\nnum_traces = 2\n${errors()}`);
    for (const trace of [1, 2, 3])
      await post("traces", spansOf([span(trace, `first of ${trace}`, { status: { code: 2 } })]));
    await eventually(() => expect(sink.traces.map(({ name }) => name)).toEqual(["first of 1"]));
    expect(await metric("otelcol_processor_tail_sampling_sampling_traces_on_memory")).toBe(2);
    await post("traces", spansOf([span(5, "other"), span(6, "other")]));
    await eventually(() => expect(sink.traces.map(({ name }) => name)).toContain("first of 3"));
  });

  test("passes a trace on once decision_wait is over, and a late span follows it", async () => {
    const { sink, post } = await startSampler(`decision_wait = "50ms"\n${errors()}`);
    await post("traces", spansOf([span(1, "failed", { status: { code: 2 } })]));
    await eventually(() => expect(sink.traces).toHaveLength(1));
    await post("traces", spansOf([span(1, "late"), span(2, "plain")]));
    await eventually(() => expect(sink.traces.map(({ name }) => name)).toEqual(["failed", "late"]));
  });
});

test.each([
  ["no policy", "", "needs a policy block"],
  ["a drop with no condition", 'policy {\nname = "p"\ntype = "drop"\ndrop { }\n}', "needs a drop_sub_policy block"],
])("tail sampling with %s, which would drop every trace, is refused", async (_, settings, message) => {
  await expect(startSampler(settings)).rejects.toThrow(message);
});
