import { settlesWithin } from "../../../lib/base/wait.js";
import { sanitiseLabelName, type Labels } from "../../../lib/labels/labels.js";
import type { Behaviour, ComponentContext } from "../../runtime/component.js";

/** A server that hangs must not hold up the components that use the targets. */
const FIRST_ANSWER_MILLIS = 1000;

export interface Lister {
  list(signal: AbortSignal): Promise<Labels[]>;
  close(): Promise<void>;
}

/** The behaviour of a discovery that asks a server again and again. A failure leaves the targets as they were. */
export function polling<Args extends { refresh_interval: number }>(
  context: ComponentContext<"targets">,
  connect: (args: Args) => Lister,
): Behaviour<Args> {
  let current: Lister | undefined;
  return {
    async apply(args, lifetime) {
      if (!current) context.publish({ targets: [] });
      await current?.close();
      const lister = connect(args);
      current = lister;
      const refresh = async (): Promise<void> => context.publish({ targets: await lister.list(lifetime.signal) });
      await settlesWithin(FIRST_ANSWER_MILLIS, lifetime.every(args.refresh_interval, refresh));
    },
    stop: () => current?.close(),
  };
}

/** `__meta_<prefix>_<key>` for each value that is set. */
export function metaLabels(
  prefix: string,
  values?: Readonly<Record<string, string | number | boolean | undefined>> | null,
): Labels {
  const defined = Object.entries(values ?? {}).filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    defined.map(([name, value]) => [`__meta_${prefix}_${sanitiseLabelName(name)}`, `${value}`]),
  );
}
