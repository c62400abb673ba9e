import { join } from "node:path";
import { redactUrl } from "../../lib/base/address.js";
import { messageOf } from "../../lib/base/errors.js";
import { requestOnce } from "../../lib/http/request-once.js";
import type { Charm } from "../../lib/juju/charm.js";
import { hookName } from "../../lib/juju/events.js";
import { resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { TracingEndpointRequirer } from "./requirer.js";
import { SpanBuffer } from "./span-buffer.js";

const BUDGET_MILLIS = 500;
/** After a failed request, hooks only buffer for this long. */
const PAUSE_MILLIS = 60_000;
const PAUSED_UNTIL = "charmwire.v1.charm-tracing.paused-until";
const MAX_SPANS = 1000;
const BUFFER_FILE = ".charmwire-spans.v1.jsonl";
const STATUS_ERROR = 2;

export interface CharmTracingOptions extends EndpointOptions {
  /** CA certificates in PEM to trust instead of Node's own. */
  serverCert?: Lazy<string | undefined>;
}

interface Span {
  name: string;
  spanId: string;
  parentSpanId?: string;
  startMillis: number;
  endMillis: number;
  error?: string;
}

/**
 * Traces the charm's own hooks: one trace for each, with a span for every hook tool. Traces wait in a file until there
 * is a backend that takes them, and nothing that goes wrong here fails the hook.
 */
export class CharmTracing extends TracingEndpointRequirer {
  readonly #serverCert: CharmTracingOptions["serverCert"];
  readonly #spans: Span[] = [];
  readonly #rootId = randomHex(8);
  readonly #startMillis = Date.now();
  #parentId = this.#rootId;

  constructor(charm: Charm, options: CharmTracingOptions = {}) {
    super(charm, { relationName: options.relationName ?? "charm-tracing", protocols: ["otlp_http"] });
    this.#serverCert = options.serverCert;
    // A tool's arguments may be secret, so only its name is recorded.
    this.model.tools.onCall = (tool, startMillis, exitCode) => {
      this.#record(tool, randomHex(8), this.#parentId, startMillis, exitCode ? `exit code ${exitCode}` : undefined);
    };
  }

  /** Runs a step in a span of its own. Spans that start before it ends are its children. */
  async span<T>(name: string, step: () => T | Promise<T>): Promise<T> {
    const parentId = this.#parentId;
    const spanId = randomHex(8);
    const startMillis = Date.now();
    let failure: string | undefined;
    this.#parentId = spanId;
    try {
      return await step();
    } catch (error) {
      failure = messageOf(error);
      throw error;
    } finally {
      this.#parentId = parentId;
      this.#record(name, spanId, parentId, startMillis, failure);
    }
  }

  /** @internal */
  async finish(error?: unknown): Promise<void> {
    const { model } = this;
    model.tools.onCall = undefined;
    // Under the harness the charm's folder is the author's project, which must stay clean.
    const dir = model.environment.machineRoot === "/" ? model.charmDir : model.machinePath(model.unitName);
    const buffer = new SpanBuffer(join(dir, BUFFER_FILE));
    try {
      buffer.add(this.#resourceSpans(error));
      const url = this.getEndpoint("otlp_http");
      if (url && !(Date.now() < Number(model.state.get(PAUSED_UNTIL)))) await this.#send(url, buffer);
    } catch (cause) {
      model.log("WARNING", `the charm's traces were not sent: ${messageOf(cause)}`);
      model.state.set(PAUSED_UNTIL, `${Date.now() + PAUSE_MILLIS}`);
    }
  }

  #record(name: string, spanId: string, parentSpanId: string, startMillis: number, error?: string): void {
    if (this.#spans.length >= MAX_SPANS) return;
    this.#spans.push({ name, spanId, parentSpanId, startMillis, endMillis: Date.now(), error });
  }

  async #send(url: string, buffer: SpanBuffer): Promise<void> {
    const start = performance.now();
    const spent = (): number => Math.round(performance.now() - start);
    await buffer.drain(async (batch) => {
      const { status } = await requestOnce(`${url.replace(/\/$/, "")}/v1/traces`, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: Buffer.from(`{"resourceSpans":[${batch.join(",")}]}`),
        ca: resolve(this.#serverCert),
        timeoutMillis: Math.max(BUDGET_MILLIS - spent(), 1),
      });
      const problem = `${redactUrl(url)}: HTTP ${status}`;
      // What is refused as bad or too large would be refused again.
      if (status === 400 || status === 413) this.model.log("WARNING", `dropping the charm's traces: ${problem}`);
      else if (status >= 300) throw new Error(problem);
      // A request that is cut off may have arrived, and would then be sent twice. So none starts late.
      return status < 300 && spent() < BUDGET_MILLIS / 5;
    });
  }

  /** The resource has the attributes that ops gives it. */
  #resourceSpans(error: unknown): object {
    const { model, charm } = this;
    const { juju_charm, ...topology } = charm.topology.labels;
    const attributes = {
      "service.name": model.appName,
      "service.namespace": model.uuid,
      "service.namespace.name": model.name,
      "service.instance.id": model.unitName.split("/")[1],
      charm: juju_charm,
      charm_type: charm.constructor.name,
      ...topology,
    };
    const root: Span = {
      name: `${model.unitName}: ${hookName(model.event)}`,
      spanId: this.#rootId,
      startMillis: this.#startMillis,
      endMillis: Date.now(),
      error: error === undefined ? undefined : messageOf(error),
    };
    const traceId = randomHex(16);
    const spans = [root, ...this.#spans].map(({ startMillis, endMillis, error: message, ...span }) => ({
      ...span,
      traceId,
      startTimeUnixNano: `${startMillis}000000`,
      endTimeUnixNano: `${endMillis}000000`,
      status: message === undefined ? undefined : { code: STATUS_ERROR, message: message.slice(0, 1000) },
    }));
    return {
      resource: {
        attributes: Object.entries(attributes).map(([key, stringValue]) => ({ key, value: { stringValue } })),
      },
      scopeSpans: [{ scope: { name: "charmwire" }, spans }],
    };
  }
}

/** Ids need not be unpredictable, and loading node:crypto would slow every hook. */
function randomHex(bytes: number): string {
  return Buffer.from(Array.from({ length: bytes }, () => Math.floor(Math.random() * 256))).toString("hex");
}
