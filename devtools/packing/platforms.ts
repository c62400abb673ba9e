import { UserError } from "../../lib/base/errors.js";
import { isRecord } from "../../lib/base/json.js";
import { buildTargets } from "../../lib/juju/bases.js";

export interface Platform {
  /** The Ubuntu release, such as `24.04`. */
  channel: string;
  architecture: string;
}

/**
 * What charmcraft.yaml builds for, or the one entry named `only` if it has that. A platform is `amd64` under a `base`,
 * or `ubuntu@24.04:amd64`.
 */
export function platformsOf({ base, platforms }: Record<string, unknown>, only?: string): Platform[] {
  const all = isRecord(platforms) ? platforms : {};
  const targets = buildTargets(only && Object.hasOwn(all, only) ? { [only]: all[only] } : all);
  if (targets.length === 0) throw new UserError('the charm needs "platforms", such as { amd64: null }');
  return targets.map((target) => {
    const whole = target.includes(":") ? target : `${String(base)}:${target}`;
    const [, channel, architecture] = /^ubuntu@(\d\d\.\d\d):(\w+)$/.exec(whole) ?? [];
    if (!channel) throw new UserError('the charm needs a "base", such as ubuntu@24.04');
    if (architecture === "all") throw new UserError('a charm that holds Node cannot be for the platform "all"');
    return { channel, architecture: architecture! };
  });
}
