import { unescape } from "node:querystring";
import { Attributes, type Value } from "../../../../lib/wire/otlp/attributes.js";
import { mapResources } from "../../../../lib/wire/otlp/traverse.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, defaultBlock, ignored, withDefault, type ArgumentsOf, type Field } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { processor } from "./processor.js";
import { attributesOnByDefault, systemAttributes } from "./system-attributes.js";

const toggle = (enabled: boolean): Field<boolean> =>
  defaultBlock(
    body({ enabled: withDefault(t.bool, enabled, "Whether to set it.") }, (block) => block.enabled),
    "An attribute.",
  );

/** Detectors that are not implemented. Their blocks are ignored, and naming one in `detectors` is an error. */
const missingDetectors =
  `akamai aks alibaba_ecs azure consul digitalocean docker dynatrace ec2 ecs eks elasticbeanstalk gcp heroku
  hetzner kubeadm kubernetes_node lambda nova openshift oraclecloud scaleway tencent_cvm upcloud vultr`.split(/\s+/);

const args = body({
  detectors: withDefault(
    t.list(t.oneOf("env", "system")),
    ["env"],
    "`env` reads `OTEL_RESOURCE_ATTRIBUTES`. The first to find an attribute wins.",
  ),
  override: withDefault(t.bool, true, "Replace attributes that the resource already has."),
  timeout: ignored("these detectors make no requests"),
  system: defaultBlock(
    body({
      hostname_sources: ignored("the host name is the operating system's"),
      resource_attributes: defaultBlock(
        body(
          Object.fromEntries(
            Object.keys(systemAttributes).map((name) => [name, toggle(attributesOnByDefault.includes(name))]),
          ),
        ),
        "What to set.",
      ),
    }),
    "The `system` detector.",
  ),
  fail_on_missing_metadata: ignored("these detectors make no requests"),
  ...Object.fromEntries(missingDetectors.map((name) => [name, ignored("this detector is missing, and is not in use")])),
  output: outputBlock,
  ...debugMetrics,
});

type Args = ArgumentsOf<typeof args>;

function detect(detector: "env" | "system", { system }: Args): [string, Value][] {
  if (detector === "env") {
    const pairs = (process.env.OTEL_RESOURCE_ATTRIBUTES ?? "").matchAll(/([^\s,=]+)\s*=([^,]*)/g);
    return Array.from(pairs, ([, key, value]) => [key!, unescape(value!.trim())]);
  }
  return Object.entries(systemAttributes).flatMap(([key, read]): [string, Value][] => {
    const value = system.resource_attributes[key] ? read() : undefined;
    return value ? [[key, value]] : [];
  });
}

export default defineComponent({
  name: "otelcol.processor.resourcedetection",
  summary: "Adds attributes of this host and of its environment to each resource.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.processor.resourcedetection.default.input]
      }
    }

    otelcol.processor.resourcedetection "default" {
      detectors = ["env", "system"]
      output {
        traces = [otelcol.exporter.otlp.tempo.input]
      }
    }

    otelcol.exporter.otlp "tempo" {
      client {
        endpoint = "tempo:4317"
      }
    }
  `,
  args,
  exports: { input: inputExport },
  create(context) {
    let detected = Attributes.empty;
    const adder = processor<Args>(context, (batch, { override }) => {
      const add = (own: Attributes): Attributes => own.merge(detected, override ? "upsert" : "insert");
      return [{ ...batch, data: batch.data.edit((request) => mapResources(request, add)) }];
    });
    return {
      apply(given, lifetime) {
        detected = Attributes.from(given.detectors.toReversed().flatMap((detector) => detect(detector, given)));
        return adder.apply(given, lifetime);
      },
    };
  },
});
