import { UserError } from "../errors.js";
import { isRecord } from "../json.js";

export interface Platform {
  /** The Ubuntu release, such as `24.04`. */
  channel: string;
  architecture: string;
}

/** What charmcraft.yaml builds for. A platform is `amd64` under a `base`, or `ubuntu@24.04:amd64`. */
export function platformsOf({ base, platforms }: Record<string, unknown>): Platform[] {
  const targets = Object.entries(isRecord(platforms) ? platforms : {}).flatMap(([name, platform]) =>
    [(isRecord(platform) && platform["build-for"]) || name].flat().map(String),
  );
  if (targets.length === 0) throw new UserError('the charm needs "platforms", such as { amd64: null }');
  return targets.map((target) => {
    const whole = target.includes(":") ? target : `${String(base)}:${target}`;
    const [, channel, architecture] = /^ubuntu@(\d\d\.\d\d):(\w+)$/.exec(whole) ?? [];
    if (!channel) throw new UserError('the charm needs a "base", such as ubuntu@24.04');
    if (architecture === "all") throw new UserError('a charm that holds Node cannot be for the platform "all"');
    return { channel, architecture: architecture! };
  });
}
