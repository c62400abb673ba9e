import type { Block } from "../../agent/syntax/ast.js";
import { block, reference, type Code } from "../../agent/syntax/build.js";
import type { Options } from "../options.js";
import type { AgentPlan } from "../plan.js";
import { queue, tlsConfig } from "./common.js";
import { otlpInputs } from "./routes.js";

/** Returns where received spans go, and the components that sample them and send them to Tempo. */
export function routeTraces(plan: AgentPlan): { inputs: Code[]; components: Block[] } {
  const inputs = otlpInputs(plan, "traces");
  const components: Block[] = [];
  const addExporter = (label: string, endpoint: string, auth?: Code): void => {
    const client = block("client", { endpoint, auth }, [tlsConfig(plan, undefined, "tls")]);
    components.push(block(["otelcol.exporter.otlphttp", label], {}, [client, queue(plan)]));
    inputs.push(reference(`otelcol.exporter.otlphttp.${label}.input`));
  };
  const { tempoUrl, credentials } = plan.cloud;
  if (plan.traces.endpoint) addExporter("default", plan.traces.endpoint);
  if (tempoUrl) addExporter("cloud", tempoUrl, credentials && reference("otelcol.auth.basic.cloud.handler"));
  if (tempoUrl && credentials) components.push(block(["otelcol.auth.basic", "cloud"], credentials));

  const keepsAll = Object.values(plan.options.samplingPercent).every((percent) => percent === 100);
  if (keepsAll || inputs.length === 0) return { inputs, components };
  const sampler = block(["otelcol.processor.tail_sampling", "default"], {}, [
    ...samplingPolicies(plan.options),
    block("output", { traces: inputs }),
  ]);
  return { inputs: [reference("otelcol.processor.tail_sampling.default.input")], components: [sampler, ...components] };
}

/** A trace is kept if any policy keeps it. Every library that traces a charm's hooks sets `charm_type`. */
function samplingPolicies({ samplingPercent }: Options): Block[] {
  const ofCharm = { key: "charm_type", values: [".+"], enabled_regex_matching: true };
  const part = (type: string, settings: Parameters<typeof block>[1]): Block =>
    block("and_sub_policy", { name: type, type }, [block(type, settings)]);
  const conditions = {
    error: part("status_code", { status_codes: ["ERROR"] }),
    charm: part("string_attribute", ofCharm),
    workload: part("string_attribute", { ...ofCharm, invert_match: true }),
  };
  return (["error", "charm", "workload"] as const).map((name) => {
    const chance = part("probabilistic", { sampling_percentage: samplingPercent[name] });
    return block("policy", { name, type: "and" }, [block("and", {}, [conditions[name], chance])]);
  });
}
