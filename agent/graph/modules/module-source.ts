import type { Bell } from "../../../lib/base/wait.js";
import type { ComponentDefinition } from "../../runtime/component.js";
import type { Lifetime } from "../../runtime/lifetime.js";
import type { Body } from "../../schema/schema.js";

export type ModuleText = {
  /** What `module_path` means inside. Empty keeps that of the importer. */
  path: string;
  /** Of a remote module: where it came from. */
  origin?: string;
  files: { name: string; text: string }[];
};

export interface ModuleSource<Args> {
  /** Only a remote source has one. `validate` does not read it, and a reload outlives its outage. */
  originOf?(this: void, args: Args): string;
  /** Throws a UserError if the text cannot be had. */
  read(
    this: void,
    args: Args,
    context: { storagePath: string; signal?: AbortSignal },
  ): Promise<ModuleText> | ModuleText;
  /** What an earlier run left on disk, so that a restart outlives an outage too. */
  stored?(this: void, args: Args, storagePath: string): ModuleText | undefined;
}

interface ImportDefinition<Args> extends ModuleSource<Args> {
  name: string;
  summary: string;
  args: Body<Args>;
  /** When to read again. */
  schedule(args: Args, lifetime: Lifetime): { millis: number; sooner?: Bell };
}

export function isImport(name: string): boolean {
  return name.startsWith("import.");
}

/** An import is read when the graph is built, and then runs as a component that watches its source. */
export function defineImport<Args>(source: ImportDefinition<Args>): ComponentDefinition {
  const definition: ComponentDefinition<Args> = {
    name: source.name,
    summary: source.summary,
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
