import { rmSync } from "node:fs";
import { readIfPresent, writeFileAtomic } from "../../lib/base/files.js";

/** Bounds the harm of what no hook tells of, such as a commit that failed and was then skipped by an operator. */
const TRUSTED_MILLIS = 3_600_000;

/**
 * Records that the last hook reconciled to its end. Any change of relation or option brings a hook of its own, so
 * update-status need then look only at what can change in silence, and need not hold the machine's lock for more.
 */
export class SettledMark {
  constructor(private readonly file: string) {}

  /** The addresses, by endpoint, that the last hook used. Nothing if it did not finish, or finished long ago. */
  read(): Record<string, string> | undefined {
    try {
      const { version, time, addresses } = JSON.parse(readIfPresent(this.file) ?? "{}") as {
        version?: number;
        time: number;
        addresses: Record<string, string>;
      };
      return version === 1 && Math.abs(Date.now() - time) < TRUSTED_MILLIS ? addresses : undefined;
    } catch {
      return undefined;
    }
  }

  set(addresses: Record<string, string>): void {
    writeFileAtomic(this.file, JSON.stringify({ version: 1, time: Date.now(), addresses }));
  }

  clear(): void {
    rmSync(this.file, { force: true });
  }
}
