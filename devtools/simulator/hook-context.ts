import { UserError } from "../../lib/base/errors.js";
import { sumOf } from "../../lib/base/group.js";
import type { JujuEvent } from "../../lib/juju/events.js";
import type { Bag } from "../../lib/juju/hook-tools.js";
import type { StorageInstance, StoredSecret, Unit, VersionedBag } from "./entities.js";
import { announceRevision, mergeRevisionsAfter } from "./secrets.js";
import type { SimulatedModel } from "./simulated-model.js";

const MAX_BAG_BYTES = 16 << 20;
const MAX_STATE_BYTES = 2 << 20;

export interface ActionRun {
  params: Record<string, unknown>;
  results: Record<string, unknown>;
  logs: string[];
  failure?: string;
}

export interface HookOptions {
  /** The directory against which hook tools resolve relative paths. */
  charmDir: string;
  /** Returns the path at which this process finds a file that the hook names. */
  hostPath?: (path: string) => string;
  /** Returns the path at which the hook finds its storage. The default is where Juju would mount it. */
  storagePath?: (storage: StorageInstance) => string;
  /** Returns the path at which the hook finds a resource, which is `file` on the host. */
  resourcePath?: (name: string, file: string) => string;
  /** Ends the hook at once. */
  interrupt?: () => void;
  log: (level: string, message: string) => void;
  action?: ActionRun;
  onToolCall?: (commandLine: string[]) => void;
}

/** One running hook. It reads its own writes, and the model sees none of them before `commit`. */
export class HookContext {
  readonly state: Bag;
  readonly ports: Set<string>;
  /** The name of each storage instance that the hook has asked for. */
  readonly addedStorage: string[] = [];
  reboot?: "now" | "after-hook";
  readonly #bags = new Map<VersionedBag, Bag>();
  readonly #secrets = new Map<string, StoredSecret | undefined>();

  constructor(
    readonly model: SimulatedModel,
    readonly unit: Unit,
    readonly event: JujuEvent,
    readonly options: HookOptions,
  ) {
    this.state = { ...unit.state };
    this.ports = new Set(unit.ports);
  }

  storagePath(storage: StorageInstance): string {
    return this.options.storagePath?.(storage) ?? storage.location;
  }

  readBag(bag: VersionedBag): Bag {
    return this.#bags.get(bag) ?? bag.data;
  }

  writeBag(bag: VersionedBag, changes: Bag): void {
    const merged = Object.entries({ ...this.readBag(bag), ...changes });
    this.#bags.set(bag, Object.fromEntries(merged.filter(([, value]) => value !== "")));
  }

  get secrets(): StoredSecret[] {
    return [...new Map([...this.model.secrets, ...this.#secrets]).values()].filter((secret) => secret !== undefined);
  }

  /** A copy of the secret that this hook may change. */
  draftSecret(secret: StoredSecret): StoredSecret {
    const draft = this.#secrets.get(secret.id) ?? structuredClone(secret);
    this.#secrets.set(secret.id, draft);
    return draft;
  }

  removeSecret(id: string): void {
    this.#secrets.set(id, undefined);
  }

  /**
   * Applies the hook's writes, or throws and applies none if they exceed a controller limit. As in Juju, the hook tools
   * do not check those limits.
   */
  commit(): void {
    for (const data of this.#bags.values()) checkSize("relation settings", data, MAX_BAG_BYTES);
    checkSize("unit state", this.state, MAX_STATE_BYTES);
    for (const [bag, data] of this.#bags) bag.replace(data);
    this.unit.state = this.state;
    this.unit.ports = this.ports;
    for (const name of this.addedStorage) this.model.addStorage(this.unit, name);
    for (const [id, secret] of this.#secrets) {
      if (secret) this.#commitSecret(secret);
      else this.model.secrets.delete(id);
    }
  }

  #commitSecret(draft: StoredSecret): void {
    const stored = this.model.secrets.get(draft.id);
    mergeRevisionsAfter(draft, stored?.latest ?? 0);
    // Other units may have read the secret while this hook ran.
    const secret = { ...draft, tracked: new Map(stored?.tracked) };
    const ownRevision = draft.tracked.get(this.unit.name);
    if (ownRevision) secret.tracked.set(this.unit.name, ownRevision);
    secret.labels = new Map([...(stored?.labels ?? []), ...draft.labels]);
    this.model.secrets.set(secret.id, secret);
    if (secret.latest !== stored?.latest) announceRevision(this.model, secret);
  }
}

function checkSize(subject: string, data: Bag, limit: number): void {
  const bytes = sumOf(Object.entries(data).flat(), (text) => Buffer.byteLength(text));
  if (bytes > limit) throw new UserError(`cannot commit the hook: ${subject}: max allowed total size (${limit})`);
}
