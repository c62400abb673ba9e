// What `mimir.rules.kubernetes` and `loki.rules.kubernetes` share.
import { messageOf, UserError } from "../../../lib/base/errors.js";
import { Condition } from "../../../lib/base/wait.js";
import { checkRules } from "../../../rules/check.js";
import { enforceMatchers } from "../../../rules/inject.js";
import { compileMatcher, type Matcher } from "../../../rules/query/selectors.js";
import { rulesOfResource } from "../../../rules/resource.js";
import { formatFinding, type QueryLanguage, type Rule, type RuleGroup } from "../../../rules/types.js";
import type { Behaviour, ComponentContext } from "../../runtime/component.js";
import { blocks, body, defaultBlock, optional, required, withDefault, type Decoded } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { httpClientFields } from "../clients/http-client.js";
import { clientBlock, connect } from "../kubernetes/connection.js";
import { formatSelector, selectorBlock } from "../kubernetes/label-selector.js";
import { objectKey, type CustomResource } from "../kubernetes/objects.js";
import { ResourceProblems } from "../kubernetes/resource-problems.js";
import { WatchGroup } from "../kubernetes/watch-group.js";
import { followOwnership } from "../scrape/clustering.js";
import { RulerSync } from "./ruler-sync.js";
import { Ruler } from "./ruler.js";

const RETRY_MILLIS = 5000;
const SOURCE_TENANTS = "monitoring.grafana.com/source_tenants";

const matcher = body(
  {
    name: required(t.nonEmptyString, "The label."),
    match_type: required(t.oneOf("=", "!=", "=~", "!~"), "The operator."),
    value: optional(t.string, "The value."),
    value_from_label: optional(t.string, "A label of the resource that holds the value."),
  },
  ({ name, match_type: operator, value, value_from_label }) => {
    if ((value === undefined) === !value_from_label)
      throw new UserError("set exactly one of value and value_from_label");
    compileMatcher({ name, operator, value: value ?? "" });
    return { name, operator, value, value_from_label };
  },
);

export const uploaderFields = {
  address: required(t.url, "The ruler's base URL."),
  tenant_id: optional(t.string, "The tenant whose rules these are."),
  external_labels: withDefault(t.labels, {}, "Labels for every rule. They override the rule's own."),
  ...httpClientFields,
  rule_selector: selectorBlock("Which PrometheusRules to send. The default is all."),
  rule_namespace_selector: selectorBlock("The namespaces whose PrometheusRules are sent. The default is all."),
  extra_query_matchers: defaultBlock(
    body({ matcher: blocks(matcher, "A matcher for every selector. It replaces the selector's own of that name.") }),
    "Limits what every rule can see.",
  ),
  client: clientBlock,
};

export interface UploaderArgs extends Decoded<typeof uploaderFields> {
  sync_interval: number;
  /** The path of the ruler's API under `address`. */
  path: string;
  prefix: string;
  separator: string;
}

interface Prepared {
  groups: RuleGroup[];
  problems: string[];
}

export function ruleUploader(context: ComponentContext, language: QueryLanguage): Behaviour<UploaderArgs> {
  const problems = new ResourceProblems(context.log);
  let wanted: Map<string, RuleGroup[]> | undefined;
  let ruler: Ruler | undefined;
  return {
    async apply(args, lifetime) {
      await ruler?.close();
      ruler = new Ruler(args.address.replace(/\/+$/, "") + args.path, args, lifetime.signal);
      const sync = new RulerSync(ruler, args.prefix + args.separator);
      const group = new WatchGroup(await connect(args.client), context.health, lifetime);
      const resources = group.add({ kind: "prometheusrule", labelSelector: formatSelector(args.rule_selector) });
      const labelSelector = formatSelector(args.rule_namespace_selector);
      const namespaces = labelSelector ? group.add({ kind: "namespace", labelSelector }) : undefined;
      const prepared = new WeakMap<CustomResource, Prepared>();
      const changed = new Condition();
      let faults: string[] = [];
      // Nothing is sent before the first list, since an empty one would delete every rule.
      wanted = undefined;

      group.onChange(() => {
        wanted = new Map();
        faults = [];
        for (const resource of resources.objects.values()) {
          const { namespace, name, uid } = resource.metadata;
          if (namespaces && !namespaces.objects.has(objectKey({ name: namespace }))) continue;
          if (!prepared.has(resource)) prepared.set(resource, prepare(resource, language, args));
          const { groups, problems: own } = prepared.get(resource)!;
          wanted.set([args.prefix, namespace, name, uid].join(args.separator), groups);
          faults.push(...own.map((problem) => `${namespace}/${name}: ${problem}`));
        }
        changed.notify();
      });

      // In a cluster, one agent does the sending.
      let isSender = false;
      await followOwnership(context, { enabled: true }, lifetime, async (owns) => {
        isSender = owns(context.id);
        changed.notify();
      });
      const send = async (): Promise<void> => {
        if (!wanted || !isSender) return;
        try {
          sync.forgetRefusals();
          await sync.sync(wanted);
        } catch (error) {
          setTimeout(() => changed.notify(), RETRY_MILLIS).unref();
          throw error;
        } finally {
          problems.replace([...faults, ...sync.problems]);
        }
      };
      void lifetime.every(args.sync_interval, send, changed);
    },
    stop: () => ruler?.close(),
    inspect: () => ({
      namespaces: [...(wanted ?? [])].map(([name, groups]) => ({ name, groups: groups.length })),
      problems: problems.list,
    }),
  };
}

/** Returns a resource's valid rules, as they are to be sent. */
function prepare(resource: CustomResource, language: QueryLanguage, args: UploaderArgs): Prepared {
  const { labels = {}, annotations = {} } = resource.metadata;
  let matchers: Matcher[];
  try {
    matchers = args.extra_query_matchers.matcher.map(({ value, value_from_label: source = "", ...rest }) => {
      if (value === undefined && !labels[source]) throw new UserError(`it has no label ${source}`);
      return { ...rest, value: value ?? labels[source]! };
    });
  } catch (error) {
    return { groups: [], problems: [`it is not sent: ${messageOf(error)}`] };
  }
  const complete = (rule: Rule): Rule => ({
    ...rule,
    expr: enforceMatchers(rule.expr, language, matchers),
    labels: { ...rule.labels, ...args.external_labels },
  });
  const { groups, findings } = checkRules(rulesOfResource(resource), language, { prepare: complete });
  const tenants = language === "promql" ? annotations[SOURCE_TENANTS]?.match(/[^\s,]+/g) : undefined;
  return {
    groups: tenants ? groups.map((group) => ({ ...group, source_tenants: tenants })) : groups,
    problems: findings.map((finding) => `${formatFinding(finding)}; ${finding.remedy ?? "it is left out"}`),
  };
}
