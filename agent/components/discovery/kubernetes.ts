import { UserError } from "../../../lib/base/errors.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { defineComponent } from "../../runtime/component.js";
import { blocks, body, defaultBlock, optional, required, withDefault, type ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { checkedConnection, connect, connectionFields, unusedSettings } from "../../kit/kubernetes/connection.js";
import { roles, type Role } from "../../kit/kubernetes/discovery/roles.js";
import { kindsFor, Scope } from "../../kit/kubernetes/discovery/scope.js";
import { WatchGroup } from "../../kit/kubernetes/watch-group.js";

const role = t.oneOf(...(Object.keys(roles) as Role[]));

const args = body(
  {
    role: required(role, "The kind of object to discover."),
    ...connectionFields,
    namespaces: defaultBlock(
      body({
        names: withDefault(t.list(t.string), [], "Namespaces to look in."),
        own_namespace: withDefault(t.bool, false, "Also look in the agent's own namespace."),
      }),
      "Where to look. The default is everywhere.",
    ),
    selectors: blocks(
      body({
        role: required(role, "The kind of object that the selector applies to."),
        label: optional(t.string, "A label selector."),
        field: optional(t.string, "A field selector."),
      }),
      "Filters objects on the API server.",
    ),
    attach_metadata: defaultBlock(
      body({
        node: withDefault(t.bool, false, "Add the node's labels and annotations to pod and endpoint targets."),
        namespace: withDefault(t.bool, false, "Add the namespace's labels and annotations."),
      }),
      "Labels from related objects.",
    ),
  },
  (given) => {
    const kinds = kindsFor(given.role, given.attach_metadata);
    const stray = given.selectors.find((selector) => !kinds.includes(selector.role));
    if (stray) throw new UserError(`a selector for ${stray.role} has no effect on the role ${given.role}`);
    return checkedConnection({ ...given, kinds });
  },
);

type Args = ArgumentsOf<typeof args>;

export default defineComponent({
  name: "discovery.kubernetes",
  summary: "Discovers targets from a Kubernetes cluster's objects.",
  example: `
    discovery.kubernetes "default" {
      role = "pod"
      selectors {
        role = "pod"
        label = "app=shop"
      }
    }

    prometheus.scrape "default" {
      targets = discovery.kubernetes.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args,
  exports: { targets: { type: t.targets, doc: "The targets, with `__meta_kubernetes_*` labels." } },
  create(context) {
    let targets: Labels[] = [];
    return {
      async apply(given, lifetime) {
        // The targets from before stay until the new watches have their first lists.
        context.publish({ targets });
        for (const notice of noticesFor(given)) context.log.warn(notice);
        const connection = await connect(given);
        const group = new WatchGroup(connection, context.health, lifetime);
        const scopes = namespacesOf(given, connection.namespace).map((namespace) => new Scope(given, namespace, group));
        group.onChange(
          () => {
            targets = scopes.flatMap((scope) => (scope.synced ? scope.targets() : []));
            context.publish({ targets });
          },
          // A namespace that cannot be listed must not hold back the others.
          () => scopes.some(({ synced }) => synced) && scopes.every(({ synced, failing }) => synced || failing),
        );
      },
    };
  },
});

/** Returns warnings about settings that have no effect. Alloy runs such configs, so they are not errors. */
function noticesFor(given: Args): string[] {
  const repeated = given.kinds.filter((kind) => given.selectors.filter(({ role }) => role === kind).length > 1);
  return [...unusedSettings(given), ...repeated.map((kind) => `only the last selector for ${kind} is used`)];
}

function namespacesOf({ role, namespaces }: Args, own: string | undefined): (string | undefined)[] {
  if (namespaces.own_namespace && !own) throw new UserError("own_namespace is set, but this agent is in no namespace");
  const names = new Set([...namespaces.names, ...(namespaces.own_namespace ? [own] : [])]);
  return names.size === 0 || role === "node" ? [undefined] : [...names];
}
