import { text } from "node:stream/consumers";
import { jest } from "@jest/globals";
import { Harness, TestModel } from "charmwire/testing";
import { afterTest } from "../support/clean-up.js";
import { charmWith } from "../support/interfaces.js";
import { serve } from "../support/servers.js";

async function deploy(handler, reconcile) {
  const { port } = await serve(handler);
  const model = new TestModel()
    .deploy("shop", ...charmWith("CharmTracing", {}, { reconcile }))
    .deploy(
      "tempo",
      ...charmWith("TracingEndpointProvider", { receivers: [["otlp_http", `http://127.0.0.1:${port}`]] }),
    );
  afterTest(() => model.removeFiles());
  return model.settle();
}

test("the traces of earlier hooks are sent once there is a backend, each of them once", async () => {
  const traces = [];
  const collect = async (request, response) => {
    traces.push(...JSON.parse(await text(request)).resourceSpans);
    response.end("{}");
  };
  const model = await deploy(collect, (part) => part.span("configure", () => part.model.config));
  expect(traces).toEqual([]);
  await (await model.integrate("shop", "tempo").settle()).updateStatus().settle();

  const roots = traces.map(({ scopeSpans }) => scopeSpans[0].spans[0].name);
  expect([roots[0], roots.at(-1)]).toEqual(["shop/0: install", "shop/0: update-status"]);
  expect(roots.filter((name) => name.endsWith("install"))).toHaveLength(1);
  const spans = Object.fromEntries(traces[0].scopeSpans[0].spans.map((span) => [span.name, span]));
  expect(spans["config-get"].parentSpanId).toBe(spans.configure.spanId);
  expect(spans.configure.parentSpanId).toBe(spans["shop/0: install"].spanId);
  expect(traces[0].resource.attributes).toContainEqual({ key: "juju_unit", value: { stringValue: "shop/0" } });
});

test("a backlog leaves in small requests, and what a failure interrupts is sent later", async () => {
  const names = [];
  let accepted = 0;
  let allowed = 1;
  const collect = async (request, response) => {
    const body = await text(request);
    if (body.length > 200_000) return response.writeHead(413).end();
    if (accepted === allowed) return response.writeHead(503).end();
    accepted++;
    for (const { scopeSpans } of JSON.parse(body).resourceSpans) {
      names.push(...scopeSpans[0].spans.flatMap(({ name }) => /^step \d+/.exec(name) ?? []));
    }
    response.end("{}");
  };
  const steps = [];
  const model = await deploy(collect, (part) => {
    if (steps.length === 4) return;
    steps.push(`step ${steps.length}`);
    return part.span(steps.at(-1).padEnd(100_000), () => undefined);
  });
  await (await model.integrate("shop", "tempo").settle()).updateStatus().settle();
  expect(names).toEqual(["step 0"]);

  allowed = Infinity;
  const clock = jest.spyOn(Date, "now").mockReturnValue(Date.now() + 120_000);
  afterTest(() => clock.mockRestore());
  for (let hook = 0; hook < 4; hook++) await model.updateStatus().settle();
  expect(names).toEqual(["step 0", "step 1", "step 2", "step 3"]);
});

test("a backend that never answers fails no hook, and is not tried by the next ones", async () => {
  const model = await deploy(() => undefined);
  await (await model.integrate("shop", "tempo").settle()).updateStatus().settle();
  expect(model.logs.map(({ message }) => message)).toEqual(["the charm's traces were not sent: no answer in time"]);
});

test("a tracing provider clears keys that it did not write", async () => {
  const harness = new Harness(...charmWith("TracingEndpointProvider", { receivers: [] }));
  const relations = [{ endpoint: "link", localAppData: { host: "old" } }];
  expect((await harness.run("upgrade-charm", { leader: true, relations })).relations[0].localAppData).toEqual({
    receivers: "[]",
  });
});
