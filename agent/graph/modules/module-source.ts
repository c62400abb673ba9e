import type { Condition } from "../../../lib/base/wait.js";
import type { ComponentDefinition } from "../../runtime/component.js";
import type { Lifetime } from "../../runtime/lifetime.js";
import type { ModuleSource } from "../../runtime/module-source.js";
import type { Body } from "../../schema/schema.js";

interface ImportDefinition<Args> extends ModuleSource<Args> {
  name: string;
  summary: string;
  example: string;
  args: Body<Args>;
  /** When to read again. */
  schedule(args: Args, lifetime: Lifetime): { millis: number; sooner?: Condition };
}

export function isImport(name: string): boolean {
  return name.startsWith("import.");
}

/** An import is read when the graph is built, and then runs as a component that watches its source. */
export function defineImport<Args>(source: ImportDefinition<Args>): ComponentDefinition {
  const definition: ComponentDefinition<Args> = {
    name: source.name,
    summary: source.summary,
    example: source.example,
    args: source.args,
    moduleSource: source,
    structural: true,
    create: ({ id, agent }) => ({
      apply(args, lifetime) {
        const { millis, sooner } = source.schedule(args, lifetime);
        const context = { storagePath: agent.storagePath, signal: lifetime.signal };
        return lifetime.every(millis, async () => agent.expand(id, await source.read(args, context)), sooner);
      },
    }),
  };
  return definition;
}
