import { appendFileSync, mkdirSync, rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { readIfPresent, writeFileAtomic } from "../../lib/base/files.js";

const MAX_BYTES = 2 << 20;
/** A slow link could never take a full buffer in the time that one hook gives it. */
const BATCH_LENGTH = 128 << 10;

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

  /**
   * Hands the hooks' spans to `send` in batches, oldest first, until it returns false or throws. A batch is removed
   * once `send` has returned.
   */
  async drain(send: (batch: string[]) => Promise<boolean>): Promise<void> {
    const lines = (readIfPresent(this.file) ?? "").split("\n").filter(isJson);
    const count = lines.length;
    try {
      for (let goesOn = true; goesOn && lines.length > 0;) {
        const batch = firstBatch(lines);
        goesOn = await send(batch);
        lines.splice(0, batch.length);
      }
    } finally {
      if (lines.length === 0) rmSync(this.file, { force: true });
      else if (lines.length < count) writeFileAtomic(this.file, lines.join("\n"));
    }
  }
}

function firstBatch(lines: readonly string[]): string[] {
  const batch: string[] = [];
  let length = 0;
  for (const line of lines) {
    length += line.length;
    if (batch.length > 0 && length > BATCH_LENGTH) break;
    batch.push(line);
  }
  return batch;
}

function isJson(line: string): boolean {
  try {
    JSON.parse(line);
    return true;
  } catch {
    return false;
  }
}
