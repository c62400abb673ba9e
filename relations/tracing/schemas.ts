import { Type, type Static } from "@sinclair/typebox";
import { UserError } from "../../lib/base/errors.js";
import { databag, json } from "../base/databag.js";
import { urlOrAddress } from "../base/schemas.js";

export const INTERFACE = "tracing";

const transports = {
  otlp_http: "http",
  otlp_grpc: "grpc",
  zipkin: "http",
  jaeger_grpc: "grpc",
  jaeger_thrift_http: "http",
} as const;

export type TracingProtocol = keyof typeof transports;

export function isProtocol(name: string): name is TracingProtocol {
  return Object.hasOwn(transports, name);
}

/** Throws for an unknown protocol. It is for names from the charm's own code, not from a relation. */
export function checkProtocols(names: readonly string[]): void {
  const unknown = names.find((name) => !isProtocol(name));
  if (unknown === undefined) return;
  throw new UserError(`"${unknown}" is not a tracing protocol (they are: ${Object.keys(transports).join(", ")})`);
}

export function describeProtocol(name: TracingProtocol): { name: string; type: string } {
  return { name, type: transports[name] };
}

export const protocol = Type.Object({ name: Type.String(), type: Type.String() });
const receiver = Type.Object({ protocol, url: urlOrAddress });
export type TracingReceiver = Static<typeof receiver>;

export const requirerApp = databag({ receivers: json(Type.Array(Type.String())) });
export const providerApp = databag({ receivers: json(Type.Array(receiver)) });

export class ProtocolNotRequestedError extends UserError {
  override readonly name = "ProtocolNotRequestedError";

  constructor(protocolName: string) {
    super(`the tracing protocol "${protocolName}" was not requested`);
  }
}
