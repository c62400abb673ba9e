import { rmSync } from "node:fs";
import { readIfPresent, writeFileAtomic } from "../../lib/base/files.js";

/** The mark expires because some changes fire no hook, such as a failed commit that an operator then skipped. */
const TRUSTED_MILLIS = 3_600_000;

/**
 * Records that the last hook reconciled completely. Every change to a relation or an option fires its own hook, so
 * update-status then checks only what can change without one, and releases the machine's hook lock sooner.
 */
export class SettledMark {
  constructor(private readonly file: string) {}

  /**
   * Returns the addresses, by endpoint, that the last hook used. Returns undefined if the mark is missing or has
   * expired.
   */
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
