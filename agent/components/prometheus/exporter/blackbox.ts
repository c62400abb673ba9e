import { UserError } from "../../../../lib/base/errors.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { blocks, body, objecting, optional, required, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { blackboxConfigError } from "./blackbox-config.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";

const target = body(
  {
    name: required(t.string, "Names the probe in the `job` label."),
    address: required(t.string, "What to probe."),
    module: withDefault(t.string, "", "Module of the config to probe with."),
    labels: withDefault(t.labels, {}, "Labels for the target."),
  },
  ({ labels, ...probe }): Labels => ({ ...labels, ...probe }),
);

export default defineExporter({
  name: "blackbox",
  summary: "Probes endpoints from outside.",
  example: `
    prometheus.exporter.blackbox "default" {
      config = "{ modules: { http_2xx: { prober: http, timeout: 5s } } }"
      target {
        name = "shop"
        address = "https://shop.example.com"
        module = "http_2xx"
      }
    }

    prometheus.scrape "default" {
      targets = prometheus.exporter.blackbox.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  binaries: ["blackbox_exporter", "prometheus-blackbox-exporter"],
  install: "install the package prometheus-blackbox-exporter, or a release of github.com/prometheus/blackbox_exporter",
  args: objecting(
    body(
      {
        config_file: optional(t.string, "The exporter's config file."),
        config: optional(t.secret, "The exporter's config, as YAML."),
        probe_timeout_offset: withDefault(
          t.duration,
          "0.5s",
          "Subtracted from the scrape timeout to get the probe timeout.",
        ),
        targets: withDefault(
          t.targets,
          [],
          "Probes, each with `name`, `address`, optionally `module`, and further labels.",
        ),
        target: blocks(target, "A probe."),
      },
      ({ config, config_file, probe_timeout_offset, targets, target }) => {
        if (!config === !config_file) throw new UserError("set exactly one of config and config_file");
        return {
          flags: [
            `--timeout-offset=${probe_timeout_offset / 1000}`,
            ...(config_file ? [`--config.file=${config_file}`] : []),
          ],
          files: config && { "config.file": config.reveal() },
          targets: [...targets, ...target].map(
            ({ name, __address__, address = __address__, module = "", ...labels }) => {
              if (!name || !address) throw new UserError("each target needs a name and an address");
              const probe = { __metrics_path__: "/probe", __param_target: address, __param_module: module };
              return { job: `integrations/blackbox/${name}`, ...labels, ...probe };
            },
          ),
        };
      },
    ),
    ({ config }, given) => {
      if (given.has("target") && given.has("targets")) return "set only one of target and targets";
      return config && blackboxConfigError(config.reveal());
    },
  ),
});
