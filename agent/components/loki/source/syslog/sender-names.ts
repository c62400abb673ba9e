import { Resolver } from "node:dns/promises";
import { LRUCache } from "lru-cache";
import type { RelabelRule } from "../../../../../lib/labels/relabel.js";

export const HOSTNAME_LABEL = "__syslog_connection_hostname";
const MAX_NAMES = 10_000;

/**
 * Returns whether any rule reads the sender's host name. It finds out by running the rules on labels that record reads.
 */
export function rulesReadHostname(rules: readonly RelabelRule[]): boolean {
  let read = false;
  class Watched extends Map<string, string> {
    override get(name: string): undefined {
      read ||= name === HOSTNAME_LABEL;
    }
  }
  for (const rule of rules) {
    // `labelmap` reads no label by name, so it is detected by the copy that it makes.
    const labels = new Watched([[HOSTNAME_LABEL, "sender.invalid"]]);
    rule(labels);
    read ||= [...labels.values()].filter((value) => value === "sender.invalid").length > 1;
  }
  return read;
}

/** Reverse look-ups. They delay a sender's first message, so they are made only if a rule reads the name. */
export class SenderNames {
  readonly #resolver = new Resolver({ timeout: 1000, tries: 1 });
  readonly #names = new LRUCache<string, Promise<string>>({ max: MAX_NAMES });

  of(address: string): Promise<string> {
    if (address === "127.0.0.1" || address === "::1") return Promise.resolve("localhost");
    let name = this.#names.get(address);
    if (!name) {
      name = this.#resolver.reverse(address).then(
        (names) => names.join(),
        () => "",
      );
      this.#names.set(address, name);
    }
    return name;
  }
}
