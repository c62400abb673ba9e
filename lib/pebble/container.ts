import { join } from "node:path";
import { Pebble } from "./client.js";
import type { Transport } from "./transport.js";

/** One workload container of this unit. */
export class Container extends Pebble {
  /** @internal */
  constructor(
    readonly name: string,
    socket: string | Transport,
    private readonly root: string,
  ) {
    super(socket);
  }

  /** An absolute path in the container. In the local model containers share a file system, so each has a folder for `/`. */
  path(path: string): string {
    return join(this.root, path);
  }
}

/** A service's `command`. Pebble splits it as a shell would. */
export function commandLine(...words: string[]): string {
  return words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : JSON.stringify(word))).join(" ");
}
