import { loadConfig } from "../../../agent/config.js";
import { startAgent } from "../../support/agent.js";
import { tempDir } from "../../support/clean-up.js";

test("an argument that is an unset variable is a warning in a check, and a fault in a run", async () => {
  const config = 'loki.write "out" {\nendpoint { url = sys.env("NEVER_SET") }\n}';
  const message = "url: expected an http or https URL, but NEVER_SET is not set";
  const { warnings } = await loadConfig({ configPath: `${tempDir({ "c.alloy": config })}/c.alloy` });
  expect(warnings).toMatchObject([{ message }]);
  await expect(startAgent(config)).rejects.toThrow(message);
});
