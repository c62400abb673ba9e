import { UserError } from "../../lib/base/errors.js";
import type { EndpointSpec } from "../../lib/juju/metadata.js";
import { checkSharedBase } from "./bases.js";
import type { Application, ModelRelation, RelationEnd } from "./entities.js";

type Pair = [provider: RelationEnd, requirer: RelationEnd];

interface Applications {
  /** Throws if there is no application of that name. */
  application(name: string): Application;
}

/** Every charm provides this without declaring it, and gets no hooks for it. */
export const implicitJujuInfo: EndpointSpec = {
  name: "juju-info",
  role: "provides",
  interface: "juju-info",
  scope: "global",
};

/** Resolves two `app[:endpoint]` arguments to a pair of endpoints. Throws unless exactly one pair matches. */
export function matchEndpoints(
  model: Applications,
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

/** Throws if Juju would not add a relation between these ends to those that exist. */
export function checkNewRelation(relations: readonly ModelRelation[], ends: Pair): void {
  const existing = relations.find((relation) => relation.joins(ends));
  if (existing) throw new UserError(`relation "${existing.key}" ${existing.dying ? "is dying" : "already exists"}`);
  if (ends.every(({ app }) => app.isProxy)) throw new UserError("cannot relate two applications of other models");
  for (const { app, endpoint } of ends) {
    if (app.dying) throw new UserError(`application "${app.name}" is being removed`);
    if (app.isProxy && ends.some((end) => end.endpoint.scope === "container")) {
      throw new UserError("a container-scoped relation cannot cross models");
    }
    const taken = relations.filter((other) => other.ownEnd(app)?.endpoint.name === endpoint.name);
    if (endpoint.limit && taken.length >= endpoint.limit) {
      throw new UserError(`${app.name}:${endpoint.name} has reached its limit of ${endpoint.limit} relation(s)`);
    }
  }
  if (ends.some(({ endpoint }) => endpoint.scope === "container")) checkSharedBase(ends.map(({ app }) => app));
}

function endsOf(model: Applications, side: string): RelationEnd[] {
  const [appName = "", name] = side.split(":");
  const app = model.application(appName);
  const endpoints = [...app.meta.endpoints.values(), implicitJujuInfo].filter((spec) => !name || spec.name === name);
  if (endpoints.length === 0) throw new UserError(`application "${appName}" has no "${name}" endpoint`);
  return endpoints.map((endpoint) => ({ app, endpoint }));
}

function providing(providers: RelationEnd[], requirers: RelationEnd[]): Pair[] {
  const pairs: Pair[] = [];
  for (const provider of providers) {
    if (provider.endpoint.role !== "provides") continue;
    for (const requirer of requirers) {
      if (requirer.app === provider.app || requirer.endpoint.role !== "requires") continue;
      if (requirer.endpoint.interface === provider.endpoint.interface) pairs.push([provider, requirer]);
    }
  }
  return pairs;
}

function describe({ app, endpoint }: RelationEnd): string {
  return `${app.name}:${endpoint.name}`;
}
