import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { Charm, CharmClass } from "../../../lib/juju/charm.js";
import type { CharmMetadata } from "../../../lib/juju/metadata.js";
import { HookContext, type ActionRun } from "../hook-context.js";
import { arrange } from "./arrange.js";
import { FakeHost } from "./fake-host.js";
import { instantiate, metadataOf, runToCommit, type CharmSource } from "./in-process.js";
import { readState, type State, type StateOut } from "./state.js";
import { actionParams, toJujuEvent, type TestEvent } from "./test-event.js";

export interface HookResult<Instance> extends StateOut {
  /** The charm as the hook left it. */
  charm: Instance;
  logs: { level: string; message: string }[];
  /** The command line of each hook tool that was called. */
  toolCalls: string[][];
  action?: ActionRun;
  /** Set if the hook asked for a reboot. */
  reboot?: "now" | "after-hook";
}

/**
 * Runs one hook of a charm in this process: state in, one event, state out. A hook that fails rejects.
 *
 * ```ts
 * const out = await new Harness(Shop).run("config-changed", { leader: true, config: { currency: "EUR" } });
 * assert.equal(out.status.name, "active");
 * ```
 */
export class Harness<Instance extends Charm> {
  readonly #meta: CharmMetadata;
  readonly #charmDir: string;

  constructor(
    private readonly charmClass: CharmClass<Instance>,
    source: CharmSource = {},
  ) {
    this.#meta = metadataOf(source);
    this.#charmDir = resolve(source.charmDir ?? ".");
  }

  async run(given: TestEvent, state: State = {}): Promise<HookResult<Instance>> {
    const { juju, unit } = arrange(this.#meta, state, typeof given === "string" ? {} : given);
    const event = toJujuEvent(given, juju, unit);
    const isAction = typeof given !== "string" && given.kind === "action";
    const action = isAction ? { params: actionParams(unit, given), results: {}, logs: [] } : undefined;
    const logs: HookResult<Instance>["logs"] = [];
    const toolCalls: string[][] = [];

    const root = mkdtempSync(join(tmpdir(), "charmwire-harness-"));
    try {
      const host = new FakeHost(unit, root, state.containers, new Map(Object.entries(state.processes ?? {})));
      for (const { id, location } of state.storage ?? []) if (location) host.storageFolders.set(id, location);
      if ("storageId" in event && event.location) host.storageFolders.set(event.storageId, event.location);
      const hook = new HookContext(juju, unit, event, {
        charmDir: this.#charmDir,
        log: (level, message) => logs.push({ level, message }),
        onToolCall: (call) => toolCalls.push(call),
        storagePath: (storage) => host.storagePath(storage),
        action,
      });
      const { fqdn = `${unit.name.replace("/", "-")}.test` } = state;
      const charm = instantiate(this.charmClass, hook, host, { CHARMWIRE_FQDN: fqdn });
      await runToCommit(charm, hook);
      const after = readState(juju, unit, host);
      const relations = after.relations.filter(({ id }) => event.kind !== "relation-broken" || id !== event.relationId);
      return { ...after, relations, fqdn, charm, logs, toolCalls, action, reboot: hook.reboot };
    } finally {
      rmSync(root, { recursive: true, force: true });
    }
  }
}
