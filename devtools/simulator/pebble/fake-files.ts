import { posix } from "node:path";
import { PebbleError, type FileInfo } from "../../../lib/pebble/types.js";

interface Node {
  /** Undefined for a directory. */
  content?: Buffer;
  permissions: string;
}

/** A container's file system, in memory. */
export class FakeFiles {
  readonly nodes = new Map<string, Node>([["/", { permissions: "755" }]]);

  write(path: string, content: Buffer, permissions = "644"): void {
    this.makeDir(posix.dirname(checked(path)));
    if (this.#isFolder(path)) throw new PebbleError(`${path}: is a directory`, "generic-file-error");
    this.nodes.set(checked(path), { content, permissions });
  }

  read(path: string): Buffer {
    const { content } = this.#find(path);
    if (!content) throw new PebbleError(`can only read a regular file: "${path}"`, "generic-file-error");
    return content;
  }

  makeDir(path: string, permissions = "755"): void {
    if (this.#isFolder(path)) return;
    if (this.nodes.has(checked(path))) throw new PebbleError(`${path}: not a directory`, "generic-file-error");
    this.makeDir(posix.dirname(path));
    this.nodes.set(checked(path), { permissions });
  }

  list(path: string, pattern: string, itself: boolean): FileInfo[] {
    const isChild = (other: string): boolean => other !== "/" && posix.dirname(other) === checked(path);
    const paths = this.#find(path).content || itself ? [checked(path)] : [...this.nodes.keys()].filter(isChild).sort();
    const glob = (pattern || "*")
      .replace(/[.+^${}()|]/g, "\\$&")
      .replaceAll("*", ".*")
      .replaceAll("?", ".");
    return paths
      .map((found) => {
        const { content, permissions } = this.#find(found);
        const type = content ? "file" : "directory";
        return { path: found, name: posix.basename(found), type, size: content?.length, permissions };
      })
      .filter(({ name }) => new RegExp(`^${glob}$`).test(name));
  }

  remove(path: string, recursive: boolean): void {
    const below = [...this.nodes.keys()].filter((other) => other.startsWith(`${checked(path)}/`));
    if (!recursive) {
      // This throws if the path does not exist.
      this.#find(path);
      if (below.length > 0) throw new PebbleError(`${path}: directory not empty`, "generic-file-error");
    }
    for (const gone of [checked(path), ...below]) this.nodes.delete(gone);
  }

  #isFolder(path: string): boolean {
    return this.nodes.has(checked(path)) && !this.#find(path).content;
  }

  #find(path: string): Node {
    const node = this.nodes.get(checked(path));
    if (!node) throw new PebbleError(`${path}: no such file or directory`, "not-found");
    return node;
  }
}

function checked(path: string): string {
  if (!posix.isAbsolute(path)) throw new PebbleError(`paths must be absolute, got "${path}"`, "generic-file-error");
  return posix.resolve(path);
}
