import { Emitter } from "../../lib/base/emitter.js";
import { messageOf, UserError } from "../../lib/base/errors.js";
import type { Charm, CharmPart } from "../../lib/juju/charm.js";
import { isRelationEvent, type JujuEvent, type RelationEvent } from "../../lib/juju/events.js";
import type { Role } from "../../lib/juju/metadata.js";
import type { Model } from "../../lib/juju/model.js";
import type { Databag, Relation } from "../../lib/juju/relation.js";
import type { BagSchema } from "./databag.js";

export interface EndpointOptions {
  /** The endpoint's name in charmcraft.yaml, where it is not the usual one. */
  relationName?: string;
}

/** An option that may be given as a function, which is called when the value is needed. */
export type Lazy<T> = T | (() => T);

export function resolve<T>(option: Lazy<T>): T {
  return typeof option === "function" ? (option as () => T)() : option;
}

/** An option that may be given as a function of the relation, since an address can differ from one to the next. */
export type PerRelation<T> = T | ((relation: Relation) => T);

export function resolveFor<T>(option: PerRelation<T>, relation: Relation): T {
  return typeof option === "function" ? (option as (relation: Relation) => T)(relation) : option;
}

/** The base of every relation class: one endpoint of a charm, reconciled in every hook. */
export abstract class Endpoint<Events = object> extends Emitter<Events> implements CharmPart {
  protected readonly model: Model;
  readonly #decoded = new Map<BagSchema<unknown>, Map<Databag, unknown>>();
  readonly #problems = new Set<string>();
  readonly #badBags = new Map<Databag, string>();

  constructor(
    protected readonly charm: Charm,
    readonly relationName: string,
    interfaceName: string,
    role: Role,
  ) {
    super();
    this.model = charm.model;
    const declared = this.model.endpoint(relationName);
    if (declared.interface !== interfaceName) {
      throw new UserError(`endpoint "${relationName}" has interface ${declared.interface}, not ${interfaceName}`);
    }
    if (declared.role !== role) {
      throw new UserError(`endpoint "${relationName}" is declared under "${declared.role}", not under "${role}"`);
    }
    charm.use(this);
  }

  get relations(): readonly Relation[] {
    return this.model.relations(this.relationName);
  }

  /** The problems reported so far in this hook. Each is also in the unit's log. */
  get problems(): string[] {
    return [...this.#problems];
  }

  /**
   * Makes our bags match the model. The result never depends on the event, so the next hook makes up for a missed one.
   */
  abstract reconcile(): void | Promise<void>;

  /** @internal */
  async notify(event: JujuEvent): Promise<void> {
    if (!isRelationEvent(event) || event.endpoint !== this.relationName) return;
    await this.onRelationEvent(
      event,
      this.relations.find(({ id }) => id === event.relationId),
    );
  }

  /** The place to emit typed events. There is no relation once it is broken. */
  protected onRelationEvent(_event: RelationEvent, _relation?: Relation): void | Promise<void> {}

  /** The content of a remote bag. A malformed one is reported and reads as empty: a throw would stall this unit. */
  protected read<Content>(schema: BagSchema<Content>, bag: Databag | undefined): Partial<Content> {
    if (!bag) return {};
    const decoded = this.#decoded.get(schema) ?? new Map<Databag, unknown>();
    this.#decoded.set(schema, decoded);
    if (!decoded.has(bag)) {
      const { data } = bag;
      try {
        decoded.set(bag, schema.decode(data));
      } catch (error) {
        decoded.set(bag, {});
        this.#badBags.set(bag, messageOf(error));
        this.report(`ignoring the data of ${bag.owner}: ${messageOf(error)}`);
      }
    }
    return decoded.get(bag) as Partial<Content>;
  }

  /** The content of every remote unit's bag, across all relations. */
  protected readUnits<Content>(schema: BagSchema<Content>): Partial<Content>[] {
    return this.relations.flatMap(({ remoteUnits }) => remoteUnits.map((bag) => this.read(schema, bag)));
  }

  /**
   * Returns the reason why `read` rejected this bag, or undefined.
   * @deprecated Not for new code. Use `problems`.
   */
  protected faultOf(bag: Databag | undefined): string | undefined {
    return bag && this.#badBags.get(bag);
  }

  /** Adds a problem to `problems` and logs it, once per hook. */
  protected report(problem: string): void {
    const message = `${this.relationName}: ${problem}`;
    if (this.#problems.has(message)) return;
    this.#problems.add(message);
    this.model.log("WARNING", message);
  }

  /** @internal Stores `value` under `topic` in the unit's state, and returns the value that was there before. */
  protected remember(topic: string, value = ""): string {
    const key = `charmwire.v1.${this.relationName}.${topic}`;
    const before = this.model.state.get(key) ?? "";
    this.model.state.set(key, value);
    return before;
  }

  /**
   * @internal Returns whether `errors` differs from the value last stored under `topic`, and stores it. It is always
   * false except on the leader, in a changed or broken hook.
   */
  protected isNews({ kind }: RelationEvent, topic: string, errors: string): boolean {
    if ((kind !== "relation-changed" && kind !== "relation-broken") || !this.model.isLeader) return false;
    const current = errors.slice(0, 4096);
    return this.remember(topic, current) !== current;
  }
}
