import { Resolver } from "node:dns/promises";
import { LRUCache } from "lru-cache";

export const HOSTNAME_LABEL = "__syslog_connection_hostname";
const MAX_NAMES = 10_000;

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
