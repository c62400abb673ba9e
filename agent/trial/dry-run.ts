import { formatLabels } from "../../lib/labels/labels.js";
import type { ComponentDefinition } from "../runtime/component.js";
import type { Captured, CapturedLine } from "./captured.js";
import { capturing, inert, WRITERS, type Substitute } from "./stand-ins.js";

/** These change something outside the agent without being writers. */
const CONSUMERS = /^loki\.source\.(?:kafka|azure_event_hubs|gcplog)$/;
const RULE_WRITERS = /\.(?:rules|alerts)\./;

function spell(writer: string, item: Captured): string {
  if (!("line" in item)) return `${writer}\t${JSON.stringify(item)}`;
  const { line, labels, metadata, timestamp, tenant } = item as CapturedLine;
  const described = Object.keys(metadata).length > 0 ? [formatLabels(metadata)] : [];
  return [timestamp, formatLabels({ ...labels, __tenant_id__: tenant }), ...described, line].join("\t");
}

/** Offsets saved in the real folder would make the real agent skip what was only printed. */
function inStoragePath(definition: ComponentDefinition): ComponentDefinition {
  const { args } = definition;
  return { ...definition, args: { ...args, build: (given) => args.build({ ...given, directory: undefined }) } };
}

/** Prints what each writer would have sent. */
export function dryRun(print: (line: string) => void): Substitute {
  return (definition) => {
    if (CONSUMERS.test(definition.name))
      return inert(definition, "a dry run does not read it, since that would use its messages up");
    if (RULE_WRITERS.test(definition.name)) return inert(definition, "a dry run writes no rules");
    if (definition.name === "otelcol.storage.file") return inStoragePath(definition);
    if (!WRITERS.test(definition.name)) return definition;
    return capturing(definition, (writer, items) => items.forEach((item) => print(spell(writer, item))));
  };
}
