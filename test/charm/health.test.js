import { healthStatuses } from "../../charm/workload/health.js";

const MINUTE = 60_000;
const NOON = Date.UTC(2030, 0, 1, 12);

function component(id, message, minutes = 0, state = "unhealthy") {
  const updatedTime = new Date(NOON + minutes * MINUTE).toISOString();
  return { id, name: id.replace(/\.\w+$/, ""), health: { state, message, updatedTime } };
}

function unitState() {
  const values = new Map();
  return { get: (key) => values.get(key) || undefined, set: (key, value) => values.set(key, value) };
}

test.each([
  ["blocked", "logging-provider is not listening: boom", component("loki.source.api.push", "boom")],
  [
    "blocked",
    "loki.source.syslog.a is not listening: cannot listen",
    component("loki.source.syslog.a", "cannot listen"),
  ],
  [
    "blocked",
    "tracing has been failing since 2030-01-01 11:54 UTC: 401",
    component("otelcol.exporter.otlphttp.default", "401", -6),
  ],
  ["active", "logging-consumer refuses some data: 2 set aside", component("loki.write.default", "2 set aside", -60)],
])("%s: %s", (name, message, unhealthy) => {
  const healthy = component("prometheus.remote_write.default", "running", -60, "healthy");
  expect(healthStatuses([healthy, unhealthy], unitState(), NOON)).toEqual([{ name, message }]);
});

test("a backend is given five minutes, however often its error changes, and afresh once it has recovered", () => {
  const state = unitState();
  const at = (minutes, health) =>
    healthStatuses(
      [component("loki.write.default", `try ${minutes}`, minutes, health)],
      state,
      NOON + minutes * MINUTE,
    );
  expect([at(0), at(4)]).toEqual([[], []]);
  expect(at(5)).toEqual([{ name: "blocked", message: expect.stringMatching(/since 2030-01-01 12:00 UTC: try 5$/) }]);
  expect([at(6, "healthy"), at(7)]).toEqual([[], []]);
});

test("data that is set aside does not hide an outage", () => {
  const message = "http://loki/push: data is set aside: too old; too long; http://loki/push: HTTP 503";
  expect(healthStatuses([component("loki.write.default", message, -6)], unitState(), NOON)).toEqual([
    { name: "blocked", message: expect.stringMatching(/UTC: http:..loki.push: HTTP 503$/) },
  ]);
});
