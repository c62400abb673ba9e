import { createHash } from "node:crypto";
import { redactUrl } from "../../../../lib/base/address.js";
import { messageOf } from "../../../../lib/base/errors.js";
import { HttpClient } from "../../../../lib/http/client.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { relabel } from "../../../../lib/labels/relabel.js";
import type { Answered, Outcome } from "../../../../lib/wire/outcome.js";
import { post } from "../../../../lib/wire/post.js";
import { remoteWriteHeaders } from "../../../../lib/wire/remote-write.js";
import { MESSAGE_V2, toVersion2, version2Headers, WRITTEN_HEADERS } from "../../../../lib/wire/remote-write-v2.js";
import { compress, joinBlocks, uncompress } from "../../../../lib/wire/snappy.js";
import { SeriesRewriter } from "../../../pipeline/series/series-rewriter.js";
import type { Destination } from "../../../queue/destination.js";
import type { NewRecord, QueueRecord } from "../../../queue/record.js";
import type { Logger } from "../../../runtime/logger.js";
import type { EndpointArgs } from "./args.js";
import type { MetadataStore } from "./metadata.js";
import type { RemoteWriteMetrics } from "./metrics.js";
import { countsOf, EXEMPLAR, HISTOGRAM, toRecords, withoutFields } from "./records.js";

/** Before compression. It is reached only by series with very long labels, or by large native histograms. */
const MAX_REQUEST_BYTES = 8 << 20;

/** One remote-write server. All endpoints read the same records, so each applies its own filters when it sends. */
export class Endpoint implements Destination {
  readonly identity: string;
  readonly title: string;
  readonly batch: Destination["batch"];
  readonly backoff: Destination["backoff"];
  readonly maxAgeMillis: number | undefined;
  readonly concurrency: Destination["concurrency"];
  readonly metricLabels: { remote_name: string; url: string };
  /** Version 2 carries metadata with each series. */
  sendsV2: boolean;
  readonly #client: HttpClient;
  readonly #rewriter?: SeriesRewriter;

  constructor(
    readonly args: EndpointArgs,
    private readonly metrics: RemoteWriteMetrics<Endpoint>,
    private readonly shared: { metadata: MetadataStore; log: Logger },
  ) {
    this.sendsV2 = args.protobuf_message === MESSAGE_V2;
    const { name, queue_config: config, write_relabel_config: rules } = args;
    const url = redactUrl(args.url);
    this.title = name || url;
    this.identity = this.title;
    this.metricLabels = { remote_name: name || createHash("sha256").update(url).digest("hex").slice(0, 6), url };
    this.batch = {
      maxBytes: MAX_REQUEST_BYTES,
      maxItems: config.max_samples_per_send,
      waitMillis: config.batch_send_deadline,
    };
    this.backoff = { minMillis: config.min_backoff, maxMillis: config.max_backoff };
    this.maxAgeMillis = config.sample_age_limit || undefined;
    this.concurrency = { min: config.min_shards, max: config.max_shards };
    this.#client = new HttpClient(args);
    if (rules.length > 0) this.#rewriter = new SeriesRewriter((labels) => relabel(labels, rules));
  }

  async send(records: readonly QueueRecord[], signal: AbortSignal): Promise<Outcome> {
    const wanted = this.#filter(records);
    const body = joinBlocks(wanted.map(({ payload }) => payload));
    const startedAt = performance.now();
    const outcome =
      wanted.length > 0 ? await this.#postSeries(body, signal) : ({ result: "delivered", status: 204 } as const);
    this.metrics.attempted(this, {
      records,
      wanted,
      outcome,
      bytes: body.length,
      millis: performance.now() - startedAt,
    });
    return outcome;
  }

  async #postSeries(body: Buffer, signal: AbortSignal): Promise<Outcome> {
    if (!this.sendsV2) return this.post(body, signal);
    const { metadata, log } = this.shared;
    const metadataOf = (name: string): Buffer | undefined =>
      this.args.metadata_config.send ? metadata.fieldOf(name) : undefined;
    const outcome = await this.post(compress(toVersion2(uncompress(body), metadataOf)), signal, version2Headers);
    // A server that knows only version 1 may take the request for an empty one, and report success.
    const wasIgnored =
      outcome.result === "delivered" && !Object.values(WRITTEN_HEADERS).some((name) => outcome.headers?.[name]);
    if (outcome.status !== 415 && !wasIgnored) return outcome;
    if (this.sendsV2)
      log.warn("the endpoint does not take version 2 of remote write, so it is sent version 1", {
        endpoint: this.title,
      });
    this.sendsV2 = false;
    return this.post(body, signal);
  }

  async post(body: Buffer, signal: AbortSignal, protocolHeaders = remoteWriteHeaders): Promise<Answered> {
    const { url, remote_timeout: timeoutMillis, queue_config, sigv4 } = this.args;
    let headers: Labels = { ...this.args.headers, ...protocolHeaders };
    try {
      if (sigv4) headers = await sigv4.sign({ url, headers, body });
    } catch (error) {
      return { result: "retry", error: messageOf(error), unreachable: true };
    }
    return post(this.#client, url, body, {
      headers,
      timeoutMillis,
      retryOn429: queue_config.retry_on_http_429,
      signal,
    });
  }

  close(): Promise<void> {
    return this.#client.close();
  }

  /** Applies this endpoint's filters. If none applies, the records are sent without being decompressed. */
  #filter(records: readonly QueueRecord[]): readonly NewRecord[] {
    const { exemplars, histograms } = countsOf(records);
    const unwanted = [
      ...(exemplars > 0 && !this.args.send_exemplars ? [EXEMPLAR] : []),
      ...(histograms > 0 && !this.args.send_native_histograms ? [HISTOGRAM] : []),
    ];
    if (!this.#rewriter && unwanted.length === 0) return records;
    let request = uncompress(joinBlocks(records.map(({ payload }) => payload)));
    if (unwanted.length > 0) request = withoutFields(request, unwanted);
    return toRecords({ request: this.#rewriter?.rewriteRequest(request).request ?? request }, Infinity);
  }
}
