import { hostname } from "node:os";
import { unescape } from "node:querystring";
import { readIfPresent } from "../../../../lib/files.js";
import { Telemetry } from "../../../../lib/push/otlp/telemetry.js";
import { textAttribute } from "../../../../lib/push/otlp/values.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, defaultBlock, ignored, withDefault, type ArgumentsOf, type Field } from "../../../runtime/schema.js";
import * as t from "../../../runtime/types.js";
import { processor } from "./processor.js";

const toggle = (enabled: boolean): Field<boolean> =>
  defaultBlock(
    body({ enabled: withDefault(t.bool, enabled, "Whether to set it.") }, (block) => block.enabled),
    "An attribute.",
  );

const args = body({
  detectors: withDefault(
    t.list(t.oneOf("env", "system")),
    ["env"],
    "`env` reads `OTEL_RESOURCE_ATTRIBUTES`. The first to find an attribute wins.",
  ),
  override: withDefault(t.bool, true, "Replace attributes that the resource already has."),
  timeout: ignored("these detectors ask no server"),
  system: defaultBlock(
    body({
      hostname_sources: ignored("the host name is the operating system's"),
      resource_attributes: defaultBlock(
        body({ "host.name": toggle(true), "os.type": toggle(true), "host.id": toggle(false) }),
        "What to set.",
      ),
    }),
    "The `system` detector.",
  ),
  output: outputBlock,
  ...debugMetrics,
});

type Args = ArgumentsOf<typeof args>;

function detect(detector: "env" | "system", { system }: Args): [string, string][] {
  if (detector === "env") {
    const pairs = (process.env.OTEL_RESOURCE_ATTRIBUTES ?? "").matchAll(/([^\s,=]+)\s*=([^,]*)/g);
    return Array.from(pairs, ([, key, value]) => [key!, unescape(value!.trim())]);
  }
  const found = {
    "host.name": hostname(),
    "os.type": process.platform.replace("win32", "windows"),
    "host.id": readIfPresent("/etc/machine-id")?.trim() ?? "",
  };
  return Object.entries(found).filter(([key, value]) => value && system.resource_attributes[key as keyof typeof found]);
}

export default defineComponent({
  name: "otelcol.processor.resourcedetection",
  summary: "Adds attributes of this host and of its environment to each resource.",
  args,
  exports: { input: inputExport },
  create(context) {
    let detected = new Map<string, string>();
    const adder = processor<Args>(context, (batch, { override }) => {
      const resources = batch.data.request.resources.map((group) => {
        const own = (group.resource?.attributes ?? []).filter(({ key = "" }) => !(override && detected.has(key)));
        const added = [...detected]
          .filter(([name]) => !own.some(({ key }) => key === name))
          .map((pair) => textAttribute(...pair));
        return { ...group, resource: { ...group.resource, attributes: [...own, ...added] } };
      });
      return [{ ...batch, data: Telemetry.of(batch.data.signal, { resources }) }];
    });
    return {
      apply(given, lifetime) {
        detected = new Map(given.detectors.toReversed().flatMap((detector) => detect(detector, given)));
        return adder.apply(given, lifetime);
      },
    };
  },
});
