import { mkdirSync } from "node:fs";
import type { Server } from "node:net";
import { UserError } from "../../../lib/base/errors.js";
import type { Bundle } from "./bundle.js";
import { serveControl } from "./control.js";
import { LocalModel, type LocalModelOptions } from "./local-model.js";
import { isModelUp } from "./model-client.js";
import { clearDir, modelDir } from "./model-dirs.js";
import { ModelOperations } from "./operations.js";

export interface ServedModelOptions extends Omit<LocalModelOptions, "dir"> {
  name: string;
  /** Finds another model of this process, whose offers this one may consume. */
  findModel?: (name: string) => LocalModel | undefined;
  /** Called when the model is down and its files are gone. */
  onDown: () => void;
}

/** Creates an empty folder for a model and returns its path. Throws if the model is already up. */
export async function claimModelDir(name: string): Promise<string> {
  if (await isModelUp(name)) throw new UserError(`model "${name}" is already up; use --model for another`);
  await clearDir(modelDir(name));
  mkdirSync(modelDir(name));
  return modelDir(name);
}

/** A model with a control socket, in a folder that it has claimed. */
export class ServedModel {
  readonly model: LocalModel;
  #server?: Server;
  #stopping?: Promise<void>;

  constructor(
    private readonly dir: string,
    private readonly options: ServedModelOptions,
  ) {
    this.model = new LocalModel({ ...options, dir });
  }

  /** Commands that come while the bundle is being deployed wait for it. */
  async up(bundle: Bundle): Promise<void> {
    const operations = new ModelOperations(this.model, () => this.down(), this.options.findModel);
    this.#server = await serveControl(this.dir, operations, () => this.model.up(bundle));
  }

  down(): Promise<void> {
    this.#stopping ??= this.#stop();
    return this.#stopping;
  }

  async #stop(): Promise<void> {
    try {
      await this.model.down();
      this.#server?.close();
      await clearDir(this.dir);
    } finally {
      this.options.onDown();
    }
  }
}
