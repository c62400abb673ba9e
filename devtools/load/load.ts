import { HttpClient } from "../../lib/http/client.js";
import { lokiHeaders } from "../../lib/wire/loki.js";
import { post } from "../../lib/wire/post.js";
import { sleep } from "../../lib/base/wait.js";
import { generateBatch, type BatchShape } from "./generator.js";

const TIMEOUT_MILLIS = 10_000;
const MAX_ERROR_KINDS = 20;

export interface LoadOptions extends BatchShape {
  url: string;
  tenants: readonly string[];
  /** Lines a second. Without it, as many as the server takes. */
  rate?: number;
  durationMillis: number;
  concurrency: number;
}

/** Pushes generated logs. Only what the server accepted counts as sent, and nothing is retried. */
export class Load {
  failed = 0;
  #lines = 0;
  #bytes = 0;
  readonly #latencies: number[] = [];
  readonly #errors = new Map<string, number>();
  readonly #began = performance.now();

  constructor(private readonly options: LoadOptions) {}

  async run(stop: AbortSignal): Promise<void> {
    const { url, tenants, rate, durationMillis, concurrency } = this.options;
    const client = new HttpClient();
    const end = this.#began + durationMillis;
    let offered = 0;
    let requests = 0;
    const push = async (): Promise<void> => {
      while (!stop.aborted && performance.now() < end) {
        const due = this.#began + (rate ? (offered / rate) * 1000 : 0);
        if (due >= end) return sleep(end - performance.now(), stop);
        const left = rate ? Math.min(rate, Math.ceil((rate * durationMillis) / 1000) - offered) : Infinity;
        const { body, lines, bytes } = generateBatch(this.options, left);
        offered += lines;
        await sleep(due - performance.now(), stop);
        const tenant = tenants[requests++ % tenants.length];
        const sentAt = performance.now();
        const outcome = await post(client, url, body, {
          headers: { ...lokiHeaders, ...(tenant && { "x-scope-orgid": tenant }) },
          timeoutMillis: TIMEOUT_MILLIS,
        });
        this.#latencies.push(performance.now() - sentAt);
        if (outcome.result !== "delivered") this.#noteError(outcome.error);
        else {
          this.#lines += lines;
          this.#bytes += bytes;
        }
      }
    };
    await Promise.all(Array.from({ length: concurrency }, push));
    await client.close();
  }

  get progress(): string {
    const seconds = (performance.now() - this.#began) / 1000;
    const rates = `${Math.round(this.#lines / seconds)} lines/s, ${(this.#bytes / seconds / 2 ** 20).toFixed(2)} MiB/s`;
    return `${seconds.toFixed(1)} s: ${this.#lines} lines, ${this.#bytes} bytes, ${rates}, ${this.failed} errors`;
  }

  get report(): string {
    const sorted = this.#latencies.toSorted((a, b) => a - b);
    const at = (share: number): string => `${(sorted[Math.ceil(share * sorted.length) - 1] ?? 0).toFixed(1)} ms`;
    const latency = `${sorted.length} requests: p50 ${at(0.5)}, p90 ${at(0.9)}, p99 ${at(0.99)}, max ${at(1)}`;
    return [this.progress, latency, ...Array.from(this.#errors, ([error, count]) => `${count} x ${error}`)].join("\n");
  }

  #noteError(error: string): void {
    this.failed++;
    const kind = this.#errors.has(error) || this.#errors.size < MAX_ERROR_KINDS ? error : "other errors";
    this.#errors.set(kind, (this.#errors.get(kind) ?? 0) + 1);
  }
}
