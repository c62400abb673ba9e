import { loadConfig } from "../../../agent/graph/config.js";
import { startAgent } from "../../support/agent.js";
import { tempDir } from "../../support/clean-up.js";

test("an argument that is an unset variable is a warning in a check, and a fault in a run", async () => {
  const config = 'loki.write "out" {\nendpoint { url = sys.env("NEVER_SET") }\n}';
  const message = "url: expected an http or https URL, but NEVER_SET is not set";
  const { warnings } = await loadConfig({ configPath: `${tempDir({ "c.alloy": config })}/c.alloy` });
  expect(warnings).toMatchObject([{ message }]);
  await expect(startAgent(config)).rejects.toThrow(message);
});

const alloy = (url) => `loki.write "out" {\nendpoint { url = ${url} }\n}`;
const promtail = (url) => `clients:\n  - tenant_id: a\n    url: ${url}\n`;

function load(format, text, expandEnv, mode = "check") {
  const dir = tempDir({ config: text });
  return loadConfig({ configPath: `${dir}/config`, format, conversion: { expandEnv } }, { mode, dataDir: dir });
}

test.each([
  ["alloy", alloy('"http://" + sys.env("NEVER_SET") + ":3100/push"')],
  ["alloy", alloy('string.format("http://%s/push", sys.env("NEVER_SET"))')],
  ["alloy", 'otelcol.exporter.otlphttp "out" {\nclient { endpoint = sys.env("NEVER_SET") }\n}'],
  ["promtail", promtail("$NEVER_SET")],
  ["promtail", promtail("$NEVER_SET"), true],
  ["promtail", promtail("${NEVER_SET}")],
  ["promtail", promtail("${NEVER_SET}"), true],
  ["promtail", `# \${PATH} $$\n${promtail("http://${NEVER_SET}:3100/push")}`, true],
])("%s names the variable in %j", async (format, text, expandEnv = false) => {
  const { warnings } = await load(format, text, expandEnv);
  expect(warnings).toMatchObject([{ message: expect.stringContaining("NEVER_SET is not set") }]);
  await expect(load(format, text, expandEnv, "run")).rejects.toThrow("NEVER_SET is not set");
});

test("a variable that is set but not filled in is a fault that says how to fill it", async () => {
  await expect(load("promtail", promtail("$PATH"), true)).rejects.toThrow("filled in only as ${PATH}");
});

test("an unset variable excuses no fault of another key", async () => {
  const text = "clients:\n  - tenant_id: ${NEVER_SET}\n    url: nowhere\n  - tenant_id: ${NEVER_SET}\n";
  await expect(load("promtail", text, true)).rejects.toMatchObject({ diagnostics: { length: 2 } });
});
