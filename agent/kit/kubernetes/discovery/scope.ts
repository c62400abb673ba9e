import { compareText } from "../../../../lib/base/text.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { objectKey, type Kind, type KubernetesObject, type ObjectReference, type Pod } from "../objects.js";
import type { WatchGroup } from "../watch-group.js";
import type { Watched } from "../watch.js";
import { attachedLabels } from "./labels.js";
import { roles, type Lookup, type Role } from "./roles.js";

export interface ScopeSettings {
  role: Role;
  kinds: readonly Kind[];
  selectors: readonly { role: string; label?: string; field?: string }[];
}

/** The kinds of object that a role's targets are made from. */
export function kindsFor(role: Role, attach: { node?: boolean; namespace?: boolean }): Kind[] {
  const kinds: Kind[] = [role, ...roles[role].needs];
  if (attach.node && /^(pod|endpoint)/.test(role)) kinds.push("node");
  if (attach.namespace && role !== "node") kinds.push("namespace");
  return kinds;
}

/** The watches of one namespace, and the targets derived from them. */
export class Scope {
  readonly #watches = new Map<Kind, Watched<KubernetesObject>>();
  /** Caches an object's targets until it, or an object that they were derived from, is replaced. */
  readonly #made = new WeakMap<KubernetesObject, { targets: Labels[]; from: [Kind, ObjectReference, unknown][] }>();

  #targets: Labels[] = [];

  constructor(
    private readonly args: ScopeSettings,
    namespace: string | undefined,
    group: WatchGroup,
    until?: AbortSignal,
  ) {
    for (const kind of args.kinds) {
      const selector = args.selectors.findLast(({ role }) => role === kind);
      this.#watches.set(
        kind,
        group.add({ kind, namespace, labelSelector: selector?.label, fieldSelector: selector?.field }, until),
      );
    }
  }

  get synced(): boolean {
    return [...this.#watches.values()].every(({ synced }) => synced);
  }

  get failing(): boolean {
    return [...this.#watches.values()].some(({ error }) => error !== undefined);
  }

  /** Returns the same list for as long as no target changes. */
  targets(): Labels[] {
    const objects = [...this.#watches.get(this.args.role)!.objects].sort(([a], [b]) => compareText(a, b));
    const targets = objects.flatMap(([, object]) => this.#targetsOf(object));
    if (targets.length !== this.#targets.length || targets.some((target, at) => target !== this.#targets[at])) {
      this.#targets = targets;
    }
    return this.#targets;
  }

  #targetsOf(object: KubernetesObject): Labels[] {
    const known = this.#made.get(object);
    if (known?.from.every(([kind, reference, found]) => this.#find(kind, reference) === found)) return known.targets;

    const from: [Kind, ObjectReference, unknown][] = [];
    const lookUp = ((kind, reference) => {
      const found = this.#find(kind, reference);
      from.push([kind, reference, found]);
      return found;
    }) as Lookup;
    const namespace = lookUp("namespace", { name: object.metadata.namespace });
    const targetsOf = roles[this.args.role].targetsOf as (object: KubernetesObject, lookUp: Lookup) => Labels[];
    const targets = (this.#isOnSelectedNode(object, lookUp) ? targetsOf(object, lookUp) : []).map((it) =>
      namespace ? { ...it, ...attachedLabels("namespace", namespace) } : it,
    );
    this.#made.set(object, { targets, from });
    return targets;
  }

  /** Where nodes are watched, a selector for them also selects among pods. */
  #isOnSelectedNode(object: KubernetesObject, lookUp: Lookup): boolean {
    if (this.args.role !== "pod" || !this.#watches.has("node")) return true;
    return lookUp("node", { name: (object as Pod).spec.nodeName }) !== undefined;
  }

  #find(kind: Kind, reference: ObjectReference): KubernetesObject | undefined {
    return this.#watches.get(kind)?.objects.get(objectKey(reference));
  }
}
