import { Type } from "@sinclair/typebox";
import { databag, json } from "../base/databag.js";

export const INTERFACE = "profiling";

export const providerApp = databag({
  otlp_grpc_endpoint_url: json(Type.String({ pattern: "^[\\w.:/%\\[\\]-]{1,2048}$", title: "an address" })),
  insecure: json(Type.Boolean()),
});

export interface ProfilingEndpoint {
  /** As `host:port`. */
  otlpGrpc: string;
  /** Whether it speaks gRPC without TLS. */
  insecure: boolean;
}
