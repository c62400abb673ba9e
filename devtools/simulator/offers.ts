// Relations between two models. As in Juju, each model holds a proxy of the other's application, and a relation of its
// own to that proxy. A connection copies the units, bags and granted secrets across.
import { hash } from "node:crypto";
import { UserError } from "../../lib/base/errors.js";
import { CHARM_NAME, type EndpointSpec } from "../../lib/juju/metadata.js";
import { Application, Unit, type ModelRelation, type Offer, type StoredSecret } from "./entities.js";
import { announceRevision } from "./secrets.js";
import type { SimulatedModel } from "./simulated-model.js";

/** One model's half of a relation between two. */
interface Half {
  model: SimulatedModel;
  relation: ModelRelation;
  app: Application;
  /** Stands for the other half's application. */
  proxy: Application;
}

export function addOffer(model: SimulatedModel, appName: string, endpointNames: string[], name = appName): Offer {
  const app = model.localApplication(appName);
  if (!CHARM_NAME.test(name)) throw new UserError(`"${name}" is not a valid offer name`);
  if ((model.offers.get(name)?.app ?? app) !== app) throw new UserError(`offer "${name}" already exists`);
  const endpoints = endpointNames.map((endpointName) => {
    const endpoint = app.meta.endpoints.get(endpointName);
    if (!endpoint) throw new UserError(`application "${appName}" has no "${endpointName}" endpoint`);
    if (endpoint.role === "peers" || endpoint.scope === "container") {
      throw new UserError(`cannot offer "${endpointName}": only a global endpoint can be related across models`);
    }
    return endpoint;
  });
  const offer = { name, app, endpoints, url: `admin/${model.name}.${name}` };
  model.offers.set(name, offer);
  return offer;
}

/** An offer that one model has consumed from another. */
export class Connection {
  readonly saas: Application;
  readonly offer: Offer;
  readonly #pairs = new Map<ModelRelation, [consuming: Half, offering: Half]>();

  constructor(
    readonly consumer: SimulatedModel,
    readonly offering: SimulatedModel,
    offerName: string,
    alias = offerName,
  ) {
    const offer = offering.offers.get(offerName);
    if (!offer) throw new UserError(`application offer "admin/${offering.name}.${offerName}" not found`);
    if (consumer === offering) throw new UserError("cannot consume an offer from the same model");
    consumer.checkNewName(alias);
    this.offer = offer;
    this.saas = addProxy(consumer, alias, offering, offer.app, offer.endpoints);
    consumer.connections.add(this);
    offering.connections.add(this);
  }

  get relationCount(): number {
    return this.#pairs.size;
  }

  /** Brings each model up to date with the other. */
  sync(): void {
    const { consumer, offering, saas } = this;
    if (this.offer.app.dying && !saas.dying) consumer.removeApplication(saas.name);
    for (const relation of consumer.relations.values()) {
      if (relation.ownEnd(saas) && !relation.dying && !this.#pairs.has(relation)) this.#pair(relation);
    }
    for (const [key, [consuming, offered]] of this.#pairs) {
      copyAcross(consuming, offered);
      copyAcross(offered, consuming);
      if ([consuming, offered].some(({ model, relation }) => model.relations.has(relation.id))) continue;
      this.#pairs.delete(key);
      const isProxyUsed = [...offering.relations.values()].some((relation) => relation.ownEnd(offered.proxy));
      if (!isProxyUsed) offering.applications.delete(offered.proxy.name);
    }
    if (saas.dying && this.#pairs.size === 0) for (const model of [consumer, offering]) model.connections.delete(this);
  }

  #pair(relation: ModelRelation): void {
    const { consumer, offering, saas, offer } = this;
    const { app, endpoint } = relation.remoteEnd(saas);
    const name = `remote-${hash("md5", `${consumer.uuid} ${app.name} ${saas.name}`)}`;
    const proxy = offering.applications.get(name) ?? addProxy(offering, name, consumer, app, []);
    const remote = { app: proxy, endpoint };
    const own = { app: offer.app, endpoint: relation.ownEnd(saas)!.endpoint };
    const counterpart = offering.addRelation(endpoint.role === "provides" ? [remote, own] : [own, remote]);
    this.#pairs.set(relation, [
      { model: consumer, relation, app, proxy: saas },
      { model: offering, relation: counterpart, app: offer.app, proxy },
    ]);
  }
}

function addProxy(
  model: SimulatedModel,
  name: string,
  home: SimulatedModel,
  real: Application,
  endpoints: EndpointSpec[],
): Application {
  const meta = { ...real.meta, subordinate: false, endpoints: new Map(endpoints.map((it) => [it.name, it])) };
  const proxy = new Application(name, meta);
  proxy.foreign = { name: home.name, uuid: home.uuid, alias: name };
  proxy.isProxy = true;
  model.applications.set(name, proxy);
  return proxy;
}

/** Makes `to.proxy` look as `from.app` does. */
function copyAcross(from: Half, to: Half): void {
  const { proxy, relation } = to;
  const renamed = (name: string): string => name.replace(from.app.name, proxy.name);
  const inScope = [...from.relation.inScope].filter(({ app }) => app === from.app);
  for (const unit of relation.inScope) if (unit.app === proxy) relation.inScope.delete(unit);
  for (const unit of inScope) {
    const name = renamed(unit.name);
    relation.inScope.add(new Unit(name, proxy, -1, unit.address));
    relation.bag(name).replace(from.relation.bag(unit.name).data);
  }
  relation.bag(proxy.name).replace(from.relation.bag(from.app.name).data);
  copySecrets(from, to);
  if (from.relation.dying && !relation.dying) {
    relation.dying = true;
    to.model.reapRelation(relation);
  }
}

function copySecrets(from: Half, to: Half): void {
  const grantsOf = ({ grants }: StoredSecret): [string, number][] =>
    [...grants]
      .filter(([, scope]) => scope === from.relation.id)
      .map(([reader]) => [reader.replace(from.proxy.name, to.app.name), to.relation.id]);
  for (const copy of to.model.secrets.values()) {
    if (copy.owner !== to.proxy.name) continue;
    if (!from.model.secrets.has(copy.id)) to.model.secrets.delete(copy.id);
    for (const [reader, scope] of copy.grants) if (scope === to.relation.id) copy.grants.delete(reader);
  }
  for (const secret of from.model.secrets.values()) {
    const grants = grantsOf(secret);
    if (grants.length === 0 || secret.owner === from.proxy.name) continue;
    const before = to.model.secrets.get(secret.id);
    const copy: StoredSecret = {
      ...secret,
      owner: to.proxy.name,
      grants: new Map([...(before?.grants ?? []), ...grants]),
      labels: before?.labels ?? new Map<string, string>(),
      tracked: before?.tracked ?? new Map<string, number>(),
    };
    to.model.secrets.set(copy.id, copy);
    secret.trackedElsewhere = new Map(secret.trackedElsewhere).set(to.model.uuid, [...copy.tracked.values()]);
    if (before && before.latest !== copy.latest) announceRevision(to.model, copy);
  }
}
