import { sumOf } from "../base/group.js";
import { appOf, compareUnits } from "./environment.js";
import type { Bag, HookTools } from "./hook-tools.js";
import type { EndpointSpec } from "./metadata.js";
import { catchToolError } from "./tool-runner.js";

/** A removed relation, unit or application can stay listed, while every use of it fails with one of these errors. */
export const RELATION_GONE =
  /permission denied|(relation|unit|application|settings)( \d+| "[^"]*")? not found|unit not in relation/;
/** Leadership is a lease, and can run out in the middle of a hook. The next leader then does the work. */
export const NOT_LEADER = /cannot write relation settings|not the leader/;

/** Juju 4.0 takes 16 MiB of keys and values. Juju 3.6 keeps a bag in a MongoDB document of that size, with its own fields. */
const MAX_BAG_BYTES = (16 << 20) - (64 << 10);

/** A bag that this unit may read. It is fetched at most once in a hook. */
export class Databag {
  #stored?: Bag;

  constructor(
    protected readonly tools: HookTools,
    readonly relationId: number,
    /** The unit or application that writes the bag. */
    readonly owner: string,
  ) {}

  get data(): Readonly<Bag> {
    return this.stored;
  }

  protected get stored(): Bag {
    this.#stored ??= catchToolError(RELATION_GONE, {}, () => this.tools.relationGet(this.relationId, this.owner));
    return this.#stored;
  }
}

/** A bag that this unit may write. Changed values are written in one call at the end of the hook. */
export class OwnDatabag extends Databag {
  readonly #written = new Map<string, string>();

  override get data(): Readonly<Bag> {
    const merged = { ...this.stored, ...Object.fromEntries(this.#written) };
    return Object.fromEntries(Object.entries(merged).filter(([, value]) => value !== ""));
  }

  /** Merges `values` into the bag. An empty or undefined value deletes its key. */
  update(values: Readonly<Record<string, string | undefined>>): void {
    for (const [key, value] of Object.entries(values)) this.#written.set(key, value ?? "");
  }

  /** @internal */
  flush(): void {
    const changes = [...this.#written].filter(([key, value]) => value !== (this.stored[key] ?? ""));
    if (changes.length === 0) return;
    // Juju accepts a bag of any size here but rejects it at commit, which would fail the hook on every retry.
    const bytes = sizeOfBag(this.data);
    if (bytes > MAX_BAG_BYTES) {
      this.tools.log("ERROR", `relation ${this.relationId} keeps its old data: ${bytes} bytes is too large for Juju`);
      return;
    }
    catchToolError([RELATION_GONE, NOT_LEADER], undefined, () =>
      this.tools.relationSet(this.relationId, this.owner, Object.fromEntries(changes)),
    );
  }
}

function sizeOfBag(bag: Bag): number {
  return sumOf(Object.entries(bag).flat(), (text) => Buffer.byteLength(text));
}

export interface Self {
  unitName: string;
  appName: string;
  isLeader: boolean;
}

/** One relation as this unit sees it. A bag to which Juju would deny access is undefined. */
export class Relation {
  readonly ownUnit: OwnDatabag;
  readonly #ownApp: OwnDatabag;
  #remoteApp?: Databag | null;
  #remoteUnits?: Databag[];

  constructor(
    private readonly tools: HookTools,
    private readonly self: Self,
    readonly endpoint: EndpointSpec,
    readonly id: number,
  ) {
    this.ownUnit = new OwnDatabag(tools, id, self.unitName);
    this.#ownApp = new OwnDatabag(tools, id, self.appName);
  }

  /** Our application's bag. Only the leader has one. */
  get ownApp(): OwnDatabag | undefined {
    return this.self.isLeader ? this.#ownApp : undefined;
  }

  /** The other application's bag, or in a peer relation our own. Absent if the relation has vanished. */
  get remoteApp(): Databag | undefined {
    if (this.endpoint.role === "peers") return this.#ownApp;
    if (this.#remoteApp === undefined) {
      const [member] = this.#remoteUnits ?? [];
      const name = member
        ? appOf(member.owner)
        : catchToolError(RELATION_GONE, "", () => this.tools.relationApp(this.id));
      this.#remoteApp = name ? new Databag(this.tools, this.id, name) : null;
    }
    return this.#remoteApp ?? undefined;
  }

  /** The bags of the units that have joined, in unit order. */
  get remoteUnits(): readonly Databag[] {
    if (!this.#remoteUnits) {
      const names = catchToolError(RELATION_GONE, [], () => this.tools.relationUnits(this.id));
      this.#remoteUnits = names.sort(compareUnits).map((unit) => new Databag(this.tools, this.id, unit));
    }
    return this.#remoteUnits;
  }

  /** @internal */
  flush(): void {
    this.ownUnit.flush();
    this.#ownApp.flush();
  }
}
