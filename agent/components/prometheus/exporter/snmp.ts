import { UserError } from "../../../../lib/base/errors.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { blocks, body, ignored, optional, refused, required, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import { flagFields, flagsOf } from "../../../kit/exporters/flags.js";
import { scrapingExample } from "../../../kit/scrape/example.js";

const flags = flagFields({ config_file: "text config.file", concurrency: "int snmp.module-concurrency" });

const NO_WALK_PARAMS = "set retries, timeout and max_repetitions on the module, in the exporter's config";

const targetBlock = body(
  {
    address: required(t.string, "The device's address."),
    module: optional(t.string, "Modules of the config to read it with, joined by commas."),
    auth: optional(t.string, "The credentials of the config to use."),
    snmp_context: optional(t.string, "The SNMP context."),
    walk_params: ignored(NO_WALK_PARAMS),
    labels: withDefault(t.labels, {}, "Labels for its series."),
  },
  ({ labels, address, module = "", auth = "", snmp_context = "" }, name = ""): Labels => ({
    ...labels,
    name,
    address,
    module,
    auth,
    snmp_context,
  }),
);

export default defineExporter({
  name: "snmp",
  summary: "Exposes the metrics of devices that speak SNMP.",
  example: scrapingExample(
    "prometheus.exporter.snmp",
    'config_file = "/etc/charmwire/snmp.yml"\n      targets = [{ name = "switch", address = "192.0.2.1", module = "if_mib", auth = "public_v2" }]',
  ),
  binaries: ["snmp_exporter", "prometheus-snmp-exporter"],
  install: "install a release of github.com/prometheus/snmp_exporter, or the package prometheus-snmp-exporter",
  isInstanceId: true,
  args: body(
    {
      ...flags,
      config: optional(
        t.secret,
        "The exporter's config, in place of `config_file`. With neither, it reads its usual file.",
      ),
      config_merge_strategy: refused("there is no built-in config to merge with", "replace"),
      targets: withDefault(t.targets, [], "Devices, each with the keys of a `target` block, a `name`, and labels."),
      target: blocks({ ...targetBlock, labelled: true }, "A device. Its label is its name."),
      walk_param: ignored(NO_WALK_PARAMS),
    },
    (args) => {
      const config = args.config?.reveal();
      const own = flagsOf(args, flags);
      if (config && own.some((flag) => flag.startsWith("--config.file")))
        throw new UserError("set only one of config and config_file");
      if (args.target.length > 0 && args.targets.length > 0) throw new UserError("set only one of target and targets");
      return {
        flags: own,
        files: config ? { "config.file": config } : undefined,
        targets: [...args.target, ...args.targets].map(targetOf),
      };
    },
  ),
});

/** As in Alloy, these do not become labels. */
const reservedKeys = /^(name|address|__address__|target|module|auth|snmp_context|walk_params|job|instance)$/;

function targetOf(device: Labels): Labels {
  const { name, module, auth, snmp_context } = device;
  const target = device.address ?? device.__address__;
  if (!name || !target) throw new UserError("each target needs a name and an address");
  const labels = Object.entries(device).filter(([key]) => !reservedKeys.test(key));
  const params = Object.entries({ name, target, module, auth, snmp_context }).flatMap(([key, value]) =>
    value ? [[`__param_${key}`, value] as const] : [],
  );
  return { ...Object.fromEntries([...labels, ...params]), job: `integrations/snmp/${name}`, __metrics_path__: "/snmp" };
}
