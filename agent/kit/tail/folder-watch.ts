import { watch, type FSWatcher } from "node:fs";
import { basename, dirname } from "node:path";

/** Reports which of many files have changed, so that quiet files need not be polled often. It may miss changes. */
export class FolderWatch<T> {
  readonly #folders = new Map<string, { watcher?: FSWatcher; items: Map<string, T> }>();

  constructor(private readonly onChange: (item: T) => void) {}

  /** From now on watches these paths and no others. */
  update(items: Iterable<[path: string, item: T]>): void {
    for (const folder of this.#folders.values()) folder.items.clear();
    for (const [path, item] of items) {
      const folder = this.#folders.get(dirname(path)) ?? { items: new Map<string, T>() };
      this.#folders.set(dirname(path), folder);
      folder.items.set(basename(path), item);
    }
    for (const [dir, folder] of this.#folders) {
      if (folder.items.size > 0) folder.watcher ??= this.#watch(dir, folder.items);
      else {
        folder.watcher?.close();
        this.#folders.delete(dir);
      }
    }
  }

  #watch(dir: string, items: ReadonlyMap<string, T>): FSWatcher | undefined {
    try {
      const watcher = watch(dir, { persistent: false }, (_, name) => {
        const item = items.get(name ?? "");
        if (item) this.onChange(item);
      });
      return watcher.on("error", () => watcher.close());
    } catch {
      // The folder is missing, or the system has no watches left. Polling still finds every change.
      return undefined;
    }
  }
}
