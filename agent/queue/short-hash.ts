import { createHash } from "node:crypto";

/** Makes a file name of any text. Stored cursors and partitions are found by it, so it must never change. */
export function shortHash(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}
