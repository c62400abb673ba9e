import { Job } from "../../../../agent/components/prometheus/operator/job.js";
import { planScrapeConfig, unsupportedFields } from "../../../../agent/components/prometheus/operator/plans.js";

const component = {
  forward_to: [],
  rule: [],
  scrape: { default_scrape_interval: 60_000, default_scrape_timeout: 10_000 },
};
const noCredentials = { clientOf: async () => ({}) };

test.each([
  [{ nameValidationScheme: "Legacy" }, ["legacy", "underscores"]],
  [{ nameValidationScheme: "UTF8", nameEscapingScheme: "AllowUTF8" }, ["utf8", "allow-utf-8"]],
  [{ nameEscapingScheme: "Dots" }, [undefined, "dots"]],
])("a ScrapeConfig with %j scrapes with those schemes", async (spec, expected) => {
  const [plan] = planScrapeConfig({ metadata: { namespace: "a", name: "b" }, spec }, {});
  const { args } = await Job.of(plan, component, noCredentials);
  expect([args.metric_name_validation_scheme, /escaping=([\w-]+)/.exec(args.accept)[1]]).toEqual(expected);
});

test("a limit on the version of TLS is reported, wherever it stands", () => {
  expect(unsupportedFields({ endpoints: [{ tlsConfig: { maxVersion: "TLS12" } }] })).toEqual(["tlsConfig.maxVersion"]);
  expect(unsupportedFields({ tlsConfig: { maxVersion: "TLS13" } })).toEqual([]);
});
