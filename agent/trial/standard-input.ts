import { UserError } from "../../lib/base/errors.js";
import type { Labels } from "../../lib/labels/labels.js";
import stdinSource from "../components/loki/source/stdin.js";
import type { ConfigFile } from "../syntax/ast.js";
import { inert, lenient, type Substitute } from "./stand-ins.js";
import { forwardLogsTo } from "../pipeline/logs.js";

const SOURCES =
  /^loki\.source\.|\.(?:scrape|receive_http)$|^prometheus\.(?:exporter|operator)\.|^otelcol\.receiver\.(?!(?:loki|prometheus)$)|^http$/;

/** Standard input takes the place of one log source, with its labels or its first target's. No other source runs. */
export function standardInput(files: readonly ConfigFile[], chosen?: string): Substitute {
  const blocks = files.flatMap(({ body }) => body).filter((each) => each.kind === "block");
  const ids = blocks.filter(({ name }) => name.startsWith("loki.source.")).map(({ name, label }) => `${name}.${label}`);
  const id = chosen ?? ids.find((each) => each.startsWith(`${stdinSource.name}.`)) ?? ids[0];
  if (id === undefined || !ids.includes(id))
    throw new UserError(
      `--stdin takes the place of a log source, and the config has ${ids.join(", ") || "none outside its modules"}`,
    );
  return (definition) => {
    if (!SOURCES.test(definition.name)) return definition;
    if (!id.startsWith(`${definition.name}.`)) return inert(definition);
    const loose = lenient(definition.args);
    return {
      ...definition,
      args: { ...loose, fields: { ...loose.fields, forward_to: forwardLogsTo } },
      create(context) {
        if (context.id !== id) return inert(definition).create(context);
        const reader = stdinSource.create(context);
        return {
          ...reader,
          apply(args, lifetime) {
            const { forward_to, labels, targets } = args as {
              forward_to: unknown;
              labels?: Labels;
              targets?: Labels[];
            };
            return reader.apply({ forward_to, labels: { ...targets?.[0], ...labels } }, lifetime);
          },
        };
      },
    };
  };
}
