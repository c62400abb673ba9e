import type { InputProbe } from "../../../pipeline/logs.js";
import type { Line } from "./line.js";
import type { Holder, StageHost, Step } from "./stage.js";
import type { PendingAck } from "./pending-ack.js";

/** Lines that will become one entry. */
export interface OpenBlock {
  /** The line whose time, labels and extracted values the entry gets. */
  head: Line;
  parts: string[];
  length: number;
  acks: PendingAck[];
  lastAddedAt: number;
  input: InputProbe | undefined;
}

/** The unfinished entry of each stream. An entry ends when its source has been silent for `maxWaitMillis`. */
export class OpenBlocks implements Holder {
  readonly tickMillis: number;
  readonly #blocks = new Map<string, OpenBlock>();

  constructor(
    private readonly host: StageHost,
    private readonly next: Step,
    private readonly maxWaitMillis: number,
    private readonly join: (parts: string[]) => string,
  ) {
    this.tickMillis = Math.min(maxWaitMillis / 4, 250);
    host.addHolder(this);
  }

  get size(): number {
    return this.#blocks.size;
  }

  get(stream: string): OpenBlock | undefined {
    return this.#blocks.get(stream);
  }

  open(stream: string, head: Line): OpenBlock {
    const block = { head, parts: [], length: 0, acks: [], lastAddedAt: performance.now(), input: this.host.input };
    this.#blocks.set(stream, block);
    return block;
  }

  add(stream: string, line: Line): OpenBlock {
    const block = this.#blocks.get(stream) ?? this.open(stream, line);
    // Storing the text releases the large buffer that the line was read into.
    const text = line.entry.line;
    line.entry.line = text;
    block.parts.push(text);
    block.length += text.length;
    block.lastAddedAt = performance.now();
    block.input = this.host.input;
    this.host.hold(line, block.acks);
    return block;
  }

  end(stream: string): void {
    const block = this.#blocks.get(stream);
    if (!block) return;
    this.#blocks.delete(stream);
    if (block.parts.length === 0) return;
    block.head.entry.line = this.join(block.parts);
    this.host.resume(block.head, block.acks, this.next);
  }

  discard(refused: ReadonlySet<PendingAck>, error: unknown): void {
    for (const [stream, { acks }] of this.#blocks) {
      if (!acks.some((ack) => refused.has(ack))) continue;
      this.#blocks.delete(stream);
      for (const ack of acks) ack.fail(error);
    }
  }

  release(all: boolean): boolean {
    const now = performance.now();
    for (const [stream, block] of this.#blocks) {
      const input = block.input?.();
      if (input === "behind") block.lastAddedAt = now;
      if (all || input === "ended" || now - block.lastAddedAt >= this.maxWaitMillis) this.end(stream);
    }
    return this.#blocks.size > 0;
  }
}
