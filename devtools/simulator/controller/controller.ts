// The background process behind `charmwire juju`. Its models share one network, so they can relate to each other.
import { UserError } from "../../../lib/base/errors.js";
import { Serial } from "../../../lib/base/wait.js";
import type { Isolation } from "../isolation/isolated-provider.js";
import { isModelUp } from "../local/model-client.js";
import { claimModelDir, ServedModel } from "../local/serve-model.js";

export interface NewModel {
  name: string;
  /** The PATH of the user who adds it. */
  hookPath: string;
  config: Record<string, string>;
}

export class Controller {
  readonly #models = new Map<string, ServedModel>();
  readonly #lock = new Serial();
  readonly #isolation: Isolation;
  readonly #onEmpty: () => void;
  #isClosed = false;

  constructor(isolation: Isolation, onEmpty: () => void) {
    this.#isolation = isolation;
    this.#onEmpty = onEmpty;
  }

  /** Returns false if this controller is ending, so that the caller has to start another. */
  addModel(model: NewModel): Promise<boolean> {
    return this.#lock.run(() => !this.#isClosed && this.#add(model).finally(() => this.closeIfEmpty()));
  }

  closeIfEmpty(): void {
    void this.#lock.run(() => {
      if (this.#models.size > 0) return;
      this.#isClosed = true;
      this.#onEmpty();
    });
  }

  async destroyModels(): Promise<void> {
    this.#isClosed = true;
    await this.#lock.run(() => Promise.all([...this.#models.values()].map((model) => model.down())));
  }

  async #add({ name, hookPath, config }: NewModel): Promise<boolean> {
    if (await isModelUp(name)) throw new UserError(`model "${name}" already exists`);
    const served = new ServedModel(await claimModelDir(name), {
      name,
      hookPath,
      isolation: this.#isolation,
      findModel: (other) => this.#models.get(other)?.model,
      onDown: () => {
        this.#models.delete(name);
        this.closeIfEmpty();
      },
    });
    this.#models.set(name, served);
    try {
      served.model.config.update(config);
      await served.up({ applications: {} });
    } catch (error) {
      await served.down();
      throw error;
    }
    return true;
  }
}
