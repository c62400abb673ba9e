import type { Client } from "@grpc/grpc-js";
import { messageOf } from "../base/errors.js";
import type { TlsConfig } from "../http/config.js";
import { tlsOptions } from "../http/dispatcher.js";
import { clientContext } from "../http/trust.js";
import type { Answered, Outcome } from "./outcome.js";

export interface GrpcTarget {
  /** `host:port`. */
  address: string;
  /** Undefined for a plaintext connection. */
  tls?: TlsConfig;
  gzip?: boolean;
}

export interface CallOptions {
  headers: Readonly<Record<string, string>>;
  timeoutMillis: number;
  signal: AbortSignal;
}

/** INVALID_ARGUMENT, ALREADY_EXISTS, FAILED_PRECONDITION and OUT_OF_RANGE mean that the data is invalid. */
const rejectingCodes = [3, 6, 9, 11];
const RESOURCE_EXHAUSTED = 8;
const GZIP = 2;

/** Makes unary gRPC calls whose request is already encoded. The library loads with the first call. */
export class GrpcClient {
  #channel?: { client: Client; tls: string };

  constructor(private readonly target: GrpcTarget) {}

  /** Calls `/package.Service/Method` once and never throws. */
  async call(method: string, request: Buffer, { headers, timeoutMillis, signal }: CallOptions): Promise<Answered> {
    try {
      const grpc = (await import("@grpc/grpc-js")).default;
      const client = await this.#client(grpc, signal);
      signal.throwIfAborted();
      const metadata = new grpc.Metadata();
      for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
      const same = (bytes: Buffer): Buffer => bytes;
      return await new Promise((resolve) => {
        const cancel = (): void => call.cancel();
        const call = client.makeUnaryRequest(
          method,
          same,
          same,
          request,
          metadata,
          { deadline: Date.now() + timeoutMillis },
          (error, answer) => {
            signal.removeEventListener("abort", cancel);
            resolve(error ? outcomeOf(error.code, error.message) : { result: "delivered", status: 200, answer });
          },
        );
        signal.addEventListener("abort", cancel);
      });
    } catch (error) {
      return { result: "retry", error: messageOf(error) };
    }
  }

  close(): void {
    this.#channel?.client.close();
    this.#channel = undefined;
  }

  /** A new channel replaces the old one when a certificate file has changed. */
  async #client(grpc: typeof import("@grpc/grpc-js"), signal: AbortSignal): Promise<Client> {
    const { address, tls: config, gzip } = this.target;
    const options = await tlsOptions(config, signal);
    const tls = JSON.stringify(options);
    if (this.#channel?.tls === tls) return this.#channel.client;
    const context = config && (await clientContext(options));
    // Another call may have made the channel meanwhile.
    if (this.#channel?.tls === tls) return this.#channel.client;

    const { rejectUnauthorized, servername } = options;
    const credentials = context
      ? grpc.credentials.createFromSecureContext(context, { rejectUnauthorized })
      : grpc.credentials.createInsecure();
    const client = new grpc.Client(address, credentials, {
      // The queue does the backing off, so the channel must be ready to connect whenever it is asked.
      "grpc.max_reconnect_backoff_ms": 1000,
      "grpc.service_config_disable_resolution": 1,
      ...(gzip && { "grpc.default_compression_algorithm": GZIP }),
      ...(servername && { "grpc.ssl_target_name_override": servername }),
    });
    this.close();
    this.#channel = { client, tls };
    return client;
  }
}

function outcomeOf(code: number, error: string): Outcome {
  if (code === RESOURCE_EXHAUSTED && /larger than/i.test(error)) return { result: "rejected", status: 413, error };
  if (rejectingCodes.includes(code)) return { result: "rejected", error };
  // UNAVAILABLE is also what a collector answers when its own pipeline fails.
  return { result: "retry", error, unreachable: /No connection established|Name resolution failed/.test(error) };
}
