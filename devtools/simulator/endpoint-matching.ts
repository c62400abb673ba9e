import { UserError } from "../../lib/base/errors.js";
import type { EndpointSpec } from "../../lib/juju/metadata.js";
import type { RelationEnd } from "./entities.js";
import type { SimulatedModel } from "./simulated-model.js";

type Pair = [provider: RelationEnd, requirer: RelationEnd];

/** Every charm provides this without declaring it, and gets no hooks for it. */
export const implicitJujuInfo: EndpointSpec = {
  name: "juju-info",
  role: "provides",
  interface: "juju-info",
  scope: "global",
};

/** The one pair of endpoints that `app[:endpoint]` on each side can mean. */
export function matchEndpoints(
  model: SimulatedModel,
  first: string,
  second: string,
  eligible: (pair: Pair) => boolean = () => true,
): Pair {
  const left = endsOf(model, first);
  const right = endsOf(model, second);
  const pairs = [...providing(left, right), ...providing(right, left)].filter(eligible);
  const declared = pairs.filter(([provider]) => provider.endpoint !== implicitJujuInfo);
  const [pair, ...others] = declared.length > 0 ? declared : pairs;
  if (!pair) throw new UserError(`no relation found between ${first} and ${second}`);
  if (others.length > 0) {
    const choices = [pair, ...others].map((ends) => `"${ends.map(describe).join(" ")}"`);
    throw new UserError(`ambiguous relation: "${first} ${second}" could refer to ${choices.join("; ")}`);
  }
  if (pair.some(({ endpoint }) => endpoint.scope === "container") && !pair.some(({ app }) => app.meta.subordinate)) {
    throw new UserError(`a container-scoped relation needs a subordinate, and neither ${first} nor ${second} is one`);
  }
  return pair;
}

function endsOf(model: SimulatedModel, side: string): RelationEnd[] {
  const [appName = "", name] = side.split(":");
  const app = model.application(appName);
  const endpoints = [...app.meta.endpoints.values(), implicitJujuInfo].filter((spec) => !name || spec.name === name);
  if (endpoints.length === 0) throw new UserError(`application "${appName}" has no "${name}" endpoint`);
  return endpoints.map((endpoint) => ({ app, endpoint }));
}

function providing(providers: RelationEnd[], requirers: RelationEnd[]): Pair[] {
  return providers
    .filter(({ endpoint }) => endpoint.role === "provides")
    .flatMap((provider) =>
      requirers
        .filter(({ app, endpoint }) => app !== provider.app && endpoint.role === "requires")
        .filter(({ endpoint }) => endpoint.interface === provider.endpoint.interface)
        .map((requirer): Pair => [provider, requirer]),
    );
}

function describe({ app, endpoint }: RelationEnd): string {
  return `${app.name}:${endpoint.name}`;
}
