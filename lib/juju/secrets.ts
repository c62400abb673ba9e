import type { Bag, HookTools, SecretOptions, SecretQuery } from "./hook-tools.js";
import type { Relation } from "./relation.js";
import { unlessToolSays } from "./tool-runner.js";

/** A grant ends with its relation, so one that has vanished leaves nothing to do. */
const NO_RELATION = /relation (\d+ )?not found/;

/** Juju secrets. An id is a URI, to be kept whole. */
export class Secrets {
  constructor(private readonly tools: HookTools) {}

  /** Creates a secret, by default owned by the application, and gives its id. */
  add(content: Bag, options: SecretOptions = {}): string {
    return this.tools.secretAdd(content, options);
  }

  /** Makes a new revision. */
  set(id: string, content: Bag, options: SecretOptions = {}): void {
    this.tools.secretSet(id, content, options);
  }

  /** The content, or nothing if there is no such secret or it has not been granted to us. */
  get(query: SecretQuery): Bag | undefined {
    return unlessToolSays(/not found|permission denied|is not allowed to read/, undefined, () =>
      this.tools.secretGet(query),
    );
  }

  /** Lets the other side of `relation`, or one unit of it, read the secret. The id still has to go in a databag. */
  grant(id: string, relation: Relation, unit?: string): void {
    unlessToolSays(NO_RELATION, undefined, () => this.tools.secretGrant(id, relation.id, unit));
  }

  revoke(id: string, relation: Relation, unit?: string): void {
    unlessToolSays(NO_RELATION, undefined, () => this.tools.secretRevoke(id, relation.id, unit));
  }

  /** Removes one revision, or the whole secret. */
  remove(id: string, revision?: number): void {
    this.tools.secretRemove(id, revision);
  }
}
