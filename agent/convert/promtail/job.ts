import type { Block } from "../../syntax/ast.js";
import type { Code } from "../../syntax/build.js";
import type { Components } from "../conversion.js";
import { relabelBlocks } from "../relabel.js";
import type { Arguments, YamlMap } from "../yaml-map.js";
import { stageBlocks } from "./stages.js";

/** What the top of the config says about every job. */
export interface SharedSettings {
  positionsFile: string;
  syncPeriod?: string;
  fileWatch?: Block;
  writers: Code[];
}

/** One item of `scrape_configs`. */
export class Job {
  readonly name: string;
  /** Its `relabel_configs`. */
  readonly rules: Block[];
  /** Its pipeline, or the writers. */
  readonly forwardTo: Code[];

  constructor(
    readonly config: YamlMap,
    readonly output: Components,
    readonly shared: SharedSettings,
  ) {
    this.name = config.string("job_name") ?? "job";
    this.rules = relabelBlocks(config, "relabel_configs");
    const stages = stageBlocks(config, "pipeline_stages");
    const forward_to = shared.writers;
    this.forwardTo =
      stages.length > 0
        ? [output.add(config, "loki.process", this.name, { forward_to }, stages)("receiver")]
        : forward_to;
  }

  /** The job's rules, for a source's `relabel_rules`. */
  relabelRules(): Code | undefined {
    if (this.rules.length === 0) return undefined;
    return this.output.add(this.config, "discovery.relabel", this.name, { targets: [] }, this.rules)("rules");
  }

  /** Adds the job's source, such as `loki.source.journal`, and wires it to the job's pipeline. */
  addSource(from: YamlMap, component: string, args: Arguments, children?: readonly (Block | undefined)[]): void {
    this.output.add(from, component, this.name, { ...args, forward_to: this.forwardTo }, children);
  }
}
