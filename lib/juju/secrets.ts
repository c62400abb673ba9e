import { canonicalJson } from "../base/json.js";
import type { Bag, HookTools, SecretInfo, SecretOptions, SecretQuery } from "./hook-tools.js";
import type { Relation } from "./relation.js";
import { catchToolError } from "./tool-runner.js";

/** A grant ends with its relation, so this error can be ignored. */
const NO_RELATION = /relation (\d+ )?not found/;

/** Juju secrets. An id is a URI, and must be stored and passed on in full. */
export class Secrets {
  constructor(
    private readonly tools: HookTools,
    private readonly modelUuid: string,
  ) {}

  /** Creates a secret, by default owned by the application, and returns its id. */
  add(content: Bag, options: SecretOptions = {}): string {
    return this.tools.secretAdd(content, options);
  }

  /** Makes a new revision. */
  set(id: string, content: Bag, options: SecretOptions = {}): void {
    this.tools.secretSet(id, content, options);
  }

  /** Returns the content, or undefined if there is no such secret or it has not been granted to us. */
  get(query: SecretQuery): Bag | undefined {
    return catchToolError(/not found|permission denied|is not allowed to read/, undefined, () =>
      this.tools.secretGet(query),
    );
  }

  /**
   * Returns the id, revision and expiry of a secret that we own, or undefined if there is no such secret. Only the leader
   * finds the application's. A revision that this hook has made is not counted yet.
   */
  info(query: Pick<SecretQuery, "id" | "label">): SecretInfo | undefined {
    const info = catchToolError(/not found/, undefined, () => this.tools.secretInfoGet(query));
    return info && { ...info, id: this.#withModel(info.id) };
  }

  /**
   * Makes our secret with this label hold `content`, and returns its id. It is safe to call in every hook: the secret is
   * created or revised, with `options`, only if its content differs.
   */
  ensure(label: string, content: Bag, options: Omit<SecretOptions, "label"> = {}): string {
    const id = this.info({ label })?.id;
    if (!id) return this.#withModel(this.add(content, { ...options, label }));
    const isCurrent = canonicalJson(this.get({ label, revision: "refresh" })) === canonicalJson(content);
    const { owner, ...settings } = options;
    if (!isCurrent) this.set(id, content, settings);
    return id;
  }

  /** Lets the other side of `relation`, or one unit of it, read the secret. The id still has to go in a databag. */
  grant(id: string, relation: Relation, unit?: string): void {
    catchToolError(NO_RELATION, undefined, () => this.tools.secretGrant(id, relation.id, unit));
  }

  revoke(id: string, relation: Relation, unit?: string): void {
    catchToolError(NO_RELATION, undefined, () => this.tools.secretRevoke(id, relation.id, unit));
  }

  /** Removes one revision, or the whole secret. */
  remove(id: string, revision?: number): void {
    this.tools.secretRemove(id, revision);
  }

  /** Juju sometimes leaves the model out of an id, and another model cannot find the secret without it. */
  #withModel(id: string): string {
    return id.replace(/^secret:(?!\/)/, `secret://${this.modelUuid}/`);
  }
}
