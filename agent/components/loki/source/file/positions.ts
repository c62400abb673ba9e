import { messageOf } from "../../../../../lib/errors.js";
import { readIfPresent, writeFileAtomic } from "../../../../../lib/files.js";
import type { Logger } from "../../../../runtime/logger.js";

const VERSION = 1;

export interface Position {
  inode: string;
  /** Everything before this byte is safe. */
  offset: number;
}

/** How far each file has been read, by path. */
export class Positions {
  readonly #positions = new Map<string, Position>();
  #changed = false;

  constructor(
    private readonly path: string,
    log: Logger,
  ) {
    try {
      const text = readIfPresent(path);
      const { files = {} } = (text === undefined ? {} : JSON.parse(text)) as { files?: Record<string, Position> };
      for (const [key, position] of Object.entries(files)) this.#positions.set(key, position);
    } catch (error) {
      log.warn("the positions file is damaged; reading the files again", { file: path, err: messageOf(error) });
    }
  }

  get(key: string): Position | undefined {
    return this.#positions.get(key);
  }

  set(key: string, position: Position): void {
    this.#positions.set(key, position);
    this.#changed = true;
  }

  save(): void {
    if (!this.#changed) return;
    writeFileAtomic(this.path, JSON.stringify({ version: VERSION, files: Object.fromEntries(this.#positions) }));
    this.#changed = false;
  }
}
