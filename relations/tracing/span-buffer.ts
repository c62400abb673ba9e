import { appendFileSync, mkdirSync, rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { readIfPresent, writeFileAtomic } from "../../lib/base/files.js";

const MAX_BYTES = 2 << 20;

/** The spans that have not been sent: one line of OTLP JSON for each hook. When it is full, the older half goes. */
export class SpanBuffer {
  constructor(private readonly file: string) {}

  add(resourceSpans: object): void {
    mkdirSync(dirname(this.file), { recursive: true });
    // The line end comes first, so that a line that a crash cut short spoils no other.
    appendFileSync(this.file, `\n${JSON.stringify(resourceSpans)}`, { mode: 0o600 });
    if (statSync(this.file).size <= MAX_BYTES) return;
    const newer = readIfPresent(this.file)!.slice(-MAX_BYTES / 2);
    writeFileAtomic(this.file, newer);
  }

  read(): unknown[] {
    return (readIfPresent(this.file) ?? "").split("\n").flatMap((line) => {
      try {
        return [JSON.parse(line) as unknown];
      } catch {
        return [];
      }
    });
  }

  clear(): void {
    rmSync(this.file, { force: true });
  }
}
