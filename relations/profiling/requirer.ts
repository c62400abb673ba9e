import type { Charm } from "../../lib/juju/charm.js";
import { Endpoint, type EndpointOptions } from "../base/endpoint.js";
import { INTERFACE, providerApp, type ProfilingEndpoint } from "./schemas.js";

/** For a charm that sends profiles over OTLP: learns where to. */
export class OtlpProfilingRequirer extends Endpoint {
  constructor(charm: Charm, options: EndpointOptions = {}) {
    super(charm, options.relationName ?? "profiling", INTERFACE, "requires");
  }

  getEndpoints(): ProfilingEndpoint[] {
    return this.relations.flatMap(({ remoteApp }) => {
      const { otlp_grpc_endpoint_url: otlpGrpc, insecure = false } = this.read(providerApp, remoteApp);
      return otlpGrpc ? { otlpGrpc, insecure } : [];
    });
  }

  reconcile(): void {}
}
