import { checkServerIdentity, type ConnectionOptions } from "node:tls";
import type * as Kafka from "kafka-ts";
import { joinHostPort, splitHostPort } from "../../../lib/base/address.js";
import { clientContext } from "../../../lib/http/trust.js";
import { isRecord } from "../../../lib/base/json.js";
import * as t from "../../schema/types.js";
import { optionalPackage } from "../sources/optional-package.js";

export const brokerAddress = t.refine(t.string, "string", "host:port", (address) => {
  const { host, port = 9092 } = splitHostPort(address) ?? {};
  return host ? { host, port } : undefined;
});

export interface KafkaConnection {
  clientId?: string;
  brokers: readonly { host: string; port: number }[];
  /** Called for each new session, so that certificates may rotate. */
  tls?: () => Promise<ConnectionOptions>;
  sasl?: Kafka.SASLProvider;
}

export type Cluster = ReturnType<Kafka.Client["createCluster"]>;

/** How long the members of a group get to join it again. A request to join may take all of it. */
export const REBALANCE_MILLIS = 60_000;

let library: typeof Kafka | undefined;
/** The library tells only its logger why it could not reach a broker. */
const refusals = new Map<string, string>();

export function kafka(): typeof Kafka {
  if (library) return library;
  const loaded = optionalPackage<typeof Kafka>("kafka-ts", "Kafka");
  const ignore = (): void => undefined;
  const warn = (message: string, details: unknown): void => {
    if (isRecord(details)) refusals.set(message.split(" ").at(-1)!, String(details.reason));
  };
  loaded.setLogger({ debug: ignore, info: ignore, warn, error: ignore });
  loaded.setTracer({ startActiveSpan: (_module, _method, _details, work) => work() });
  // Every broker takes these versions, and librdkafka's answers newer ones in a form that the library cannot read.
  loaded.API.API_VERSIONS = upToVersion(0, loaded.API.API_VERSIONS);
  loaded.API.LIST_OFFSETS = upToVersion(3, loaded.API.LIST_OFFSETS);
  if (!("zstd" in process.versions)) polyfillZstd();
  library = loaded;
  return loaded;
}

/** The library sends the newest version of a request that the broker knows, and each version names the one before. */
export function upToVersion<Api extends { apiVersion: number; fallback?: Api }>(version: number, api: Api): Api {
  return api.apiVersion > version ? upToVersion(version, api.fallback!) : api;
}

/** The library counts on Node's own Zstandard, which Node 20 lacks. */
function polyfillZstd(): void {
  type Codecs = { ZSTD: { decompress(bytes: Buffer): Promise<Buffer> } };
  type Fzstd = { decompress(bytes: Buffer): Uint8Array };
  optionalPackage<Codecs>("kafka-ts/dist/codecs/zstd.js", "reading from Kafka").ZSTD.decompress = async (bytes) =>
    Buffer.from(optionalPackage<Fzstd>("fzstd", "a topic that is compressed with Zstandard").decompress(bytes));
}

export async function connectTo({ brokers, tls, sasl, clientId = "charmwire" }: KafkaConnection): Promise<Cluster> {
  const ssl = await tls?.();
  if (ssl) ssl.secureContext = await clientContext(ssl);
  const name = ssl?.servername;
  // The library puts each broker's own name in place of this one.
  if (name) ssl.checkServerIdentity = (_host, certificate) => checkServerIdentity(name, certificate);
  const requestTimeout = REBALANCE_MILLIS + 10_000;
  const cluster = kafka()
    .createKafkaClient({ clientId, bootstrapServers: [...brokers], ssl, sasl, requestTimeout })
    .createCluster();
  for (const { host, port } of brokers) refusals.delete(`${host}:${port}`);
  await cluster.connect().catch((error: unknown) => {
    const reasons = brokers.flatMap(({ host, port }) => {
      const reason = refusals.get(`${host}:${port}`);
      return reason ? `${joinHostPort(host, port)}: ${reason}` : [];
    });
    throw reasons.length > 0 ? new Error(`cannot connect to Kafka at ${reasons.join("; ")}`) : error;
  });
  return cluster;
}

export function isKafkaError(error: unknown, ...names: (keyof typeof Kafka.API_ERROR)[]): boolean {
  const { KafkaTSApiError, API_ERROR } = kafka();
  return error instanceof KafkaTSApiError && names.some((name) => API_ERROR[name] === error.errorCode);
}

/**
 * Returns the response even if it has error codes. The library would discard all of it for an error on one partition.
 */
export function evenWithErrors<T>(request: Promise<T>): Promise<T> {
  return request.catch((error: unknown) => {
    if (error instanceof kafka().KafkaTSApiError) return error.response as T;
    throw error;
  });
}

export function nameOfError(code: number): string {
  return Object.entries(kafka().API_ERROR).find(([, known]) => known === code)?.[0] ?? `error ${code}`;
}
