import type { Rule, RuleGroup } from "../../../rules/types.js";
import { GroupRefused, type Ruler } from "./ruler.js";

/** A resource's namespace at the ruler ends in the resource's UID. */
const ENDS_IN_UID = /.[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;

interface Sent {
  /** The group as it was wanted, as JSON. */
  wanted: string;
  /** The same as the ruler then listed it, in its own spelling. */
  listed?: string;
  refusals: string[];
}

const keyOf = (namespace: string, group: string): string => JSON.stringify([namespace, group]);

/** Makes a ruler's namespaces of one prefix match what is wanted, and leaves its others alone. */
export class RulerSync {
  #sent = new Map<string, Sent>();

  constructor(
    private readonly ruler: Ruler,
    private readonly prefix: string,
  ) {}

  /** What the ruler has refused. */
  get problems(): string[] {
    return [...this.#sent.values()].flatMap(({ refusals }) => refusals);
  }

  /** Has the groups that were refused whole tried again, since a limit may have been raised. */
  forgetRefusals(): void {
    for (const [key, { refusals, listed }] of this.#sent) if (refusals.length > 0 && !listed) this.#sent.delete(key);
  }

  async sync(wanted: ReadonlyMap<string, readonly RuleGroup[]>): Promise<void> {
    let held = await this.#list();
    const unwanted = [...held.values()].filter(
      ({ namespace, name }) => !wanted.get(namespace)?.some((group) => group.name === name),
    );
    for (const { namespace, name } of unwanted) {
      // Loki cannot find a group whose name has a slash. The namespace's other groups are then sent again below.
      if (!(await this.ruler.remove(namespace, name))) await this.ruler.remove(namespace);
    }
    if (unwanted.length > 0) held = await this.#list();

    const sent = new Map<string, Sent>();
    const fresh: [string, Sent][] = [];
    for (const [namespace, groups] of wanted) {
      for (const group of groups) {
        const key = keyOf(namespace, group.name);
        const text = JSON.stringify(group);
        let state = this.#sent.get(key);
        if (state?.wanted !== text || state.listed !== held.get(key)?.text) {
          state = { wanted: text, refusals: await this.#send(namespace, group) };
          fresh.push([key, state]);
        }
        sent.set(key, state);
      }
    }
    const after = fresh.length > 0 ? await this.#list() : held;
    for (const [key, state] of fresh) state.listed = after.get(key)?.text;
    this.#sent = sent;
  }

  async #list(): Promise<Map<string, { namespace: string; name: string; text: string }>> {
    const ours = Object.entries(await this.ruler.list()).filter(
      ([namespace]) => namespace.startsWith(this.prefix) && ENDS_IN_UID.test(namespace),
    );
    return new Map(
      ours.flatMap(([namespace, groups]) =>
        groups.map(
          (group) =>
            [keyOf(namespace, group.name), { namespace, name: group.name, text: JSON.stringify(group) }] as const,
        ),
      ),
    );
  }

  /** If the ruler refuses the group, it is built up rule by rule. Returns why each rule that is left out is. */
  async #send(namespace: string, group: RuleGroup): Promise<string[]> {
    const refusalOf = async (rules: Rule[]): Promise<string | undefined> => {
      try {
        await this.ruler.set(namespace, { ...group, rules });
        return undefined;
      } catch (error) {
        if (error instanceof GroupRefused) return error.message;
        throw error;
      }
    };
    if (!(await refusalOf(group.rules))) return [];
    const taken: Rule[] = [];
    const refusals: string[] = [];
    for (const rule of group.rules) {
      const refusal = await refusalOf([...taken, rule]);
      if (refusal) refusals.push(`${namespace}: rule "${rule.alert ?? rule.record}" is left out: ${refusal}`);
      else taken.push(rule);
    }
    return refusals;
  }
}
