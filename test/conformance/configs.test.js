// These configs name real hosts and paths, so they are only checked, never run.
import { readdirSync } from "node:fs";
import path from "node:path";
import { loadConfig } from "../../agent/graph/config.js";
import { withShared } from "../support/shared.js";

/** For each file that is refused, its faults. */
async function refusals(dir, wanted, format) {
  const files = readdirSync(dir).filter((file) => wanted.test(file));
  const refused = {};
  for (const file of files) {
    await loadConfig({ configPath: path.join(dir, file), format }).catch((error) => {
      refused[file] = error.diagnostics.map(({ message }) => message);
    });
  }
  return { total: files.length, refused };
}

withShared("corpus/alloy", (dir) => {
  test("at least 85% of users' Alloy configs are accepted, and each refusal names what is missing", async () => {
    const { total, refused } = await refusals(dir, /^user-/, "alloy");
    expect(1 - Object.keys(refused).length / total).toBeGreaterThanOrEqual(0.85);
    for (const message of Object.values(refused).flat())
      expect(message).toMatch(/^[\w.]+ is an Alloy \w+ that charmwire does not have/);
  });
});

withShared("corpus/k8s-monitoring", (dir) => {
  test("at least 85% of what the k8s-monitoring chart renders is accepted", async () => {
    const { total, refused } = await refusals(dir, /\.alloy$/, "alloy");
    expect(1 - Object.keys(refused).length / total).toBeGreaterThanOrEqual(0.85);
  });
});

withShared("corpus/promtail", (dir) => {
  test("Promtail configs are refused only for what Promtail refuses too, or for service discovery", async () => {
    const { total, refused } = await refusals(dir, /^(?:user|sample)-/, "promtail");
    const placeholderUrl = expect.stringContaining("url: expected an http or https URL");
    expect([total, refused]).toEqual([
      13,
      {
        "user-boilerplates-varlogs.yaml": [placeholderUrl],
        "user-cheatsheets-drop-loglines.yaml": [placeholderUrl],
        "user-cheatsheets-ec2-instance-sd-discovery.yaml": [expect.stringContaining("ec2_sd_configs is not supported")],
        "user-cheatsheets-java-example.yaml": [placeholderUrl],
        "user-cheatsheets-nginx-example.yaml": [placeholderUrl],
        "user-cheatsheets-relabel-convert-to-capitals.yaml": [placeholderUrl],
        "user-cheatsheets-relabel-stdout-to-info.yaml": [placeholderUrl],
        // Promtail's -check-syntax compiles no stages, and it fails on this one when it starts.
        "user-cheatsheets-syslog.yaml": [expect.stringContaining("is not a valid RE2 pattern")],
      },
    ]);
  });
});
