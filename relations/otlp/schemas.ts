import { Type } from "@sinclair/typebox";
import { databag, json } from "../base/databag.js";
import { rules, urlOrAddress, verdict } from "../base/schemas.js";
import { packedText } from "../base/xz.js";

export const INTERFACE = "otlp";

export type Telemetry = "logs" | "metrics" | "traces";

export interface OtlpEndpoint {
  protocol: "http" | "grpc";
  /** A base URL, or for gRPC an address. */
  endpoint: string;
  telemetries: readonly Telemetry[];
  /** Whether it takes connections without TLS. */
  insecure?: boolean;
}

/** Protocols and telemetries are any text here, because a newer provider may offer more. */
const endpoint = Type.Object({
  protocol: Type.String(),
  endpoint: urlOrAddress,
  telemetries: Type.Array(Type.String()),
  insecure: Type.Optional(Type.Boolean()),
});

export const ruleSets = Type.Object({ logql: Type.Optional(rules), promql: Type.Optional(rules) });

export const providerApp = databag({ endpoints: json(Type.Array(endpoint)), event: verdict });
export const requirerApp = databag({
  rules: json(Type.Union([packedText, ruleSets], { title: "rules, or xz in base64" })),
  metadata: json(Type.Record(Type.String(), Type.String())),
});
