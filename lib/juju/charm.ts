import { Emitter, type Handler } from "../base/emitter.js";
import { UserError } from "../base/errors.js";
import type { Action } from "./action.js";
import type { EventsByKind, JujuEvent } from "./events.js";
import type { AnyConfig, Model } from "./model.js";
import { StatusPool } from "./status.js";
import { JujuTopology } from "./topology.js";

/** Something that takes part in every hook, such as a relation class. */
export interface CharmPart {
  /** Runs before the charm reconciles: the place to turn Juju's event into typed ones. */
  notify?(event: JujuEvent): void | Promise<void>;
  /** Runs after the charm has reconciled, so it publishes whatever the charm has just set. */
  reconcile(): void | Promise<void>;
  /** Runs last in every hook and action, with the error if it failed. It must not throw in that case. */
  finish?(error?: unknown): void | Promise<void>;
}

export interface ActionOptions {
  /** Whether the charm reconciles after the handler. The default is false, so that the action's work is not undone. */
  reconcile?: boolean;
}

/** The types of a charm's options and of its actions' parameters. `charmwire types` writes them from charmcraft.yaml. */
export interface Declarations {
  config: AnyConfig;
  actions: Record<string, Record<string, unknown>>;
}

/**
 * The base of every charm. One instance lives for one hook.
 *
 * ```ts
 * export default class Shop extends Charm {
 *   metrics = new MetricsEndpointProvider(this, { jobs: [{ static_configs: [{ targets: ["*:8080"] }] }] });
 *   override async reconcile() {
 *     if (!this.model.config.currency) this.status.add("blocked", "set the currency option");
 *   }
 * }
 * ```
 */
export class Charm<Declared extends Declarations = Declarations> extends Emitter<EventsByKind> {
  readonly model: Model<Declared["config"]>;
  /** The unit's status. It is `active` unless something adds a worse one. */
  readonly status = new StatusPool();
  /**
   * The application's status. Only the leader's counts. Juju derives one from the units until the first is set, and
   * then keeps the last, so a charm that ever adds a problem must also add `active`.
   */
  readonly appStatus = new StatusPool();
  /** @internal */
  readonly parts: CharmPart[] = [];
  /** @internal */
  readonly actions = new Map<string, ActionOptions & { handler: Handler<Action> }>();

  constructor(model: Model) {
    super();
    this.model = model;
  }

  get topology(): JujuTopology {
    const { name, uuid, appName, unitName, meta } = this.model;
    return new JujuTopology({
      model: name,
      modelUuid: uuid,
      application: appName,
      unit: unitName,
      charmName: meta.name,
    });
  }

  /**
   * Makes the workload match the model. It runs in every hook except `stop` and `remove`, so it must be idempotent. It
   * runs after an action only if `onAction` asks for that.
   */
  reconcile(): void | Promise<void> {}

  /** @internal Lets update-status end early, if the charm knows that reconciling would change nothing. */
  isSettled(): boolean | Promise<boolean> {
    return false;
  }

  use(part: CharmPart): void {
    this.parts.push(part);
  }

  /**
   * Registers an action's handler. A status that it adds is shown until the next hook, unless the current one is worse.
   */
  onAction<Name extends keyof Declared["actions"] & string>(
    name: Name,
    handler: Handler<Action<Declared["actions"][Name]>>,
    options: ActionOptions = {},
  ): void {
    if (!Object.hasOwn(this.model.meta.actions, name)) {
      throw new UserError(`charm ${this.model.meta.name} declares no action "${name}"`);
    }
    this.actions.set(name, { ...options, handler: handler as Handler<Action> });
  }
}

export type CharmClass<Instance extends Charm = Charm> = new (model: Model) => Instance;
