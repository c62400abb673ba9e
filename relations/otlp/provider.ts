import { messageOf } from "../../lib/base/errors.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { Relation } from "../../lib/juju/relation.js";
import { checkRules } from "../../rules/check.js";
import { scopeRule } from "../../rules/scope.js";
import type { QueryLanguage, RuleFile } from "../../rules/types.js";
import { json } from "../base/databag.js";
import { Endpoint, resolveFor, type EndpointOptions, type PerRelation } from "../base/endpoint.js";
import { reportReceived } from "../base/findings.js";
import { unpackText } from "../base/xz.js";
import { INTERFACE, providerApp, requirerApp, ruleSets, type OtlpEndpoint } from "./schemas.js";

export interface OtlpProviderOptions extends EndpointOptions {
  endpoints: PerRelation<readonly OtlpEndpoint[]>;
}

type RuleSets = Record<QueryLanguage, RuleFile>;

interface Received {
  rules: RuleSets;
  errors: string[];
}

/** For a charm that receives OTLP: publishes its endpoints, and receives LogQL and PromQL rules. */
export class OtlpProvider extends Endpoint {
  readonly #received = new Map<Relation, Promise<Received>>();

  constructor(
    charm: Charm,
    private readonly options: OtlpProviderOptions,
  ) {
    super(charm, options.relationName ?? "receive-otlp", INTERFACE, "provides");
  }

  /** The valid rules of each relation, scoped to their sender, by the relation's id. */
  async rules(): Promise<Record<number, RuleSets>> {
    const all: Record<number, RuleSets> = {};
    for (const relation of this.relations) all[relation.id] = (await this.#receive(relation)).rules;
    return all;
  }

  async reconcile(): Promise<void> {
    for (const relation of this.relations) {
      if (!relation.ownApp) continue;
      const { errors } = await this.#receive(relation);
      providerApp.write(relation.ownApp, {
        endpoints: resolveFor(this.options.endpoints, relation).map(({ insecure = false, ...offered }) => {
          return { ...offered, telemetries: [...offered.telemetries], insecure };
        }),
        event: errors.length > 0 ? { errors: errors.join("; ") } : undefined,
      });
    }
  }

  #receive(relation: Relation): Promise<Received> {
    const received = this.#received.get(relation) ?? this.#check(relation);
    this.#received.set(relation, received);
    return received;
  }

  async #check({ remoteApp }: Relation): Promise<Received> {
    const received: Received = { rules: { logql: {}, promql: {} }, errors: [] };
    let { rules: sent = {} } = this.read(requirerApp, remoteApp);
    try {
      if (typeof sent === "string") sent = json(ruleSets).decode(await unpackText(sent));
    } catch (error) {
      const problem = `rules: ${messageOf(error).slice(0, 300)}`;
      this.report(`ignoring the data of ${remoteApp?.owner}: ${problem}`);
      return { ...received, errors: [problem] };
    }
    for (const language of ["logql", "promql"] as const) {
      const { groups, findings } = checkRules(sent[language] ?? {}, language, {
        prepare: (rule) => scopeRule(rule, language),
      });
      const refused = reportReceived(findings, remoteApp?.owner, (problem) => this.report(problem));
      if (refused) received.errors.push(refused);
      if (groups.length > 0) received.rules[language] = { groups };
    }
    return received;
  }
}
