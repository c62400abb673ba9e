// Juju's rules for the base, such as ubuntu@24.04, that an application runs on.
import { UserError } from "../../lib/base/errors.js";
import { withoutRisk } from "../../lib/juju/bases.js";
import type { CharmMetadata } from "../../lib/juju/metadata.js";
import type { Application } from "./entities.js";

/**
 * Returns the base without its risk, or throws if the charm does not support it. A charm with no bases supports all.
 */
export function supportedBase({ name, bases }: CharmMetadata, given: string): string {
  if (!/^[a-z]+@[^/@]+(\/\w+)?$/.test(given)) throw new UserError(`"${given}" is not a base such as ubuntu@24.04`);
  const base = withoutRisk(given);
  if (bases.length > 0 && !bases.includes(base)) {
    throw new UserError(`the charm ${name} does not support the base ${base}, only ${bases.join(", ")}`);
  }
  return base;
}

/**
 * Juju 3.6 needs the principal's base among those of the subordinate's charm, and Juju 4.0 needs the two to be deployed
 * on the same one. The second rule applies here once the subordinate has been given a base.
 */
export function checkSharedBase(apps: readonly Application[]): void {
  const principal = apps.find(({ meta }) => !meta.subordinate);
  const subordinate = apps.find(({ meta }) => meta.subordinate);
  const needed = principal?.base ?? principal?.meta.bases[0];
  if (!principal || !subordinate || !needed) return;
  const offered = subordinate.base ? [subordinate.base] : subordinate.meta.bases;
  if (offered.length === 0 || offered.includes(needed)) return;
  throw new UserError(
    `a subordinate must share its principal's base: ${principal.name} is on ${needed}, ` +
      `and ${subordinate.name} ${subordinate.base ? "is on" : "supports only"} ${offered.join(", ")}`,
  );
}
