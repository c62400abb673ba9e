import type { Charm } from "../../lib/juju/charm.js";
import { Endpoint, resolveFor, type EndpointOptions, type PerRelation } from "../base/endpoint.js";
import { INTERFACE, providerApp, type ProfilingEndpoint } from "./schemas.js";

export interface OtlpProfilingProviderOptions extends EndpointOptions {
  /** Undefined while there is none to publish. */
  endpoint: PerRelation<ProfilingEndpoint | undefined>;
}

/** For a charm that receives profiles over OTLP: publishes its gRPC address. */
export class OtlpProfilingProvider extends Endpoint {
  constructor(
    charm: Charm,
    private readonly options: OtlpProfilingProviderOptions,
  ) {
    super(charm, options.relationName ?? "profiling", INTERFACE, "provides");
  }

  reconcile(): void {
    for (const relation of this.relations) {
      if (!relation.ownApp) continue;
      const endpoint = resolveFor(this.options.endpoint, relation);
      providerApp.write(relation.ownApp, { otlp_grpc_endpoint_url: endpoint?.otlpGrpc, insecure: endpoint?.insecure });
    }
  }
}
