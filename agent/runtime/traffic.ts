import { Capsule, isArray, type Value, type ValueObject } from "../syntax/value.js";
import type { EvaluatedBlock } from "../schema/evaluated-block.js";

/** A batch on its way from one component to another. Later components may change it, so read it at once. */
export interface Delivery {
  from: string;
  to: string;
  /** The kind of the receiver's capsule, such as `LogsReceiver`. */
  kind: string;
  batch: unknown;
}

interface Receiver {
  receive(batch: unknown, ...rest: unknown[]): unknown;
}

export function isReceiver(value: Value | undefined): value is Capsule<Receiver> {
  return value instanceof Capsule && typeof (value.content as Partial<Receiver> | undefined)?.receive === "function";
}

/**
 * Lets the UI see what components send each other, with no help from them: each is given its own proxy
 * for every receiver that it names. While no one watches, a proxy costs one count for each batch.
 */
export class Traffic {
  readonly watchers = new Set<(delivery: Delivery) => void>();
  /** Gets every delivery, if the agent has a server to show rates on. */
  meter?: (delivery: Delivery) => void;
  /** Set by the `livedebugging` block. Rates are shown without it. */
  contentVisible = false;
  readonly #receivers = new WeakMap<Receiver, { owner: string; proxies: Map<string, Capsule> }>();

  noteExports(owner: string, exports: ValueObject): void {
    for (const value of Object.values(exports)) {
      if (!isReceiver(value) || this.#receivers.has(value.content)) continue;
      this.#receivers.set(value.content, { owner, proxies: new Map() });
    }
  }

  /** The block with proxies for its receivers. Their owners are added to `sendsTo`. */
  tap(from: string, block: EvaluatedBlock, sendsTo: Set<string>): EvaluatedBlock {
    const replace = (value: Value): Value => {
      if (isArray(value)) return value.some(isReceiver) ? value.map(replace) : value;
      const known = isReceiver(value) && this.#receivers.get(value.content);
      if (!known) return value;
      sendsTo.add(known.owner);
      if (!known.proxies.has(from)) known.proxies.set(from, this.#proxyFor(value, from, known.owner));
      return known.proxies.get(from)!;
    };
    return {
      ...block,
      attributes: block.attributes.map((each) => (each.value ? { ...each, value: replace(each.value) } : each)),
      blocks: block.blocks.map((child) => this.tap(from, child, sendsTo)),
    };
  }

  /** Components come and go with a `foreach`, while the receivers that they named stay. */
  forget(from: string, exportsOfOwner: ValueObject): void {
    for (const value of Object.values(exportsOfOwner)) {
      if (isReceiver(value)) this.#receivers.get(value.content)?.proxies.delete(from);
    }
  }

  #show(delivery: Delivery): void {
    try {
      this.meter?.(delivery);
      for (const watch of this.watchers) watch(delivery);
    } catch {
      // A batch that cannot be shown must still be delivered.
    }
  }

  #proxyFor({ kind, content }: Capsule<Receiver>, from: string, to: string): Capsule {
    const receive: Receiver["receive"] = (batch, ...rest) => {
      if (this.meter) this.#show({ from, to, kind, batch });
      return content.receive(batch, ...rest);
    };
    const get = (target: Receiver, key: string | symbol): unknown => {
      if (key === "receive") return receive;
      const member: unknown = Reflect.get(target, key);
      return typeof member === "function" ? member.bind(target) : member;
    };
    return new Capsule(kind, new Proxy(content, { get }));
  }
}
