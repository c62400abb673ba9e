import { UserError } from "../../../../lib/base/errors.js";
import { forwardProfilesTo } from "../../../pipeline/profiles.js";
import {
  blocks,
  body,
  defaultBlock,
  objecting,
  optional,
  required,
  withDefault,
  type ArgumentsOf,
  type Field,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { clusteringBlock } from "../../../kit/scrape/clustering.js";
import { checkedHttpClient, httpClientFields } from "../../../kit/clients/http-client.js";
import { asParameters } from "../../../secrets/harmless.js";

/** One kind of profile that targets serve. */
export interface ProfileKind {
  name: string;
  path: string;
  enabled: boolean;
  /** Whether the target is asked to record for a number of seconds. */
  delta: boolean;
}

const builtIn: ProfileKind[] = [
  { name: "memory", path: "/debug/pprof/allocs", enabled: true, delta: false },
  { name: "block", path: "/debug/pprof/block", enabled: true, delta: false },
  { name: "goroutine", path: "/debug/pprof/goroutine", enabled: true, delta: false },
  { name: "mutex", path: "/debug/pprof/mutex", enabled: true, delta: false },
  { name: "process_cpu", path: "/debug/pprof/profile", enabled: true, delta: true },
  { name: "fgprof", path: "/debug/fgprof", enabled: false, delta: true },
  { name: "godeltaprof_memory", path: "/debug/pprof/delta_heap", enabled: false, delta: false },
  { name: "godeltaprof_mutex", path: "/debug/pprof/delta_mutex", enabled: false, delta: false },
  { name: "godeltaprof_block", path: "/debug/pprof/delta_block", enabled: false, delta: false },
];

const enabledDoc = "Scrape this profile.";
const pathDoc = "URL path.";
const deltaDoc = "Ask the target to record for `delta_profiling_duration`.";

const builtInBlocks: Record<string, Field<ProfileKind>> = Object.fromEntries(
  builtIn.map(({ name, path, enabled, delta }) => {
    const fields = {
      enabled: withDefault(t.bool, enabled, enabledDoc),
      path: withDefault(t.string, path, pathDoc),
      delta: withDefault(t.bool, delta, deltaDoc),
    };
    return [
      `profile.${name}`,
      defaultBlock(
        body(fields, (kind) => ({ ...kind, name })),
        `The ${name} profile.`,
      ),
    ];
  }),
);

const customProfile = {
  ...body(
    {
      enabled: required(t.bool, enabledDoc),
      path: required(t.string, pathDoc),
      delta: withDefault(t.bool, false, deltaDoc),
    },
    (kind, label): ProfileKind => ({ ...kind, name: label! }),
  ),
  labelled: true,
};

const profilingConfig = body(
  {
    path_prefix: withDefault(t.string, "", "Prefix of every path."),
    ...builtInBlocks,
    "profile.custom": blocks(customProfile, "Another profile, named by the block's label."),
  },
  ({ path_prefix, "profile.custom": custom, ...rest }) => ({
    path_prefix,
    kinds: [...Object.values<ProfileKind>(rest), ...custom].filter(({ enabled }) => enabled),
  }),
);

const profileScrapeBody = body(
  {
    targets: required(t.targets, "Targets to scrape, each with its `host:port` in `__address__`."),
    forward_to: forwardProfilesTo,
    job_name: optional(t.string, "Value of `job` for targets that have none. The default is the component's id."),
    scrape_interval: withDefault(t.interval, "15s", "Time between scrapes."),
    scrape_timeout: optional(t.interval, "Time allowed for a scrape. The default is 3s more than the interval."),
    delta_profiling_duration: optional(
      t.interval,
      "How long a target records. The default is 1s less than the interval.",
    ),
    scheme: withDefault(t.oneOf("http", "https"), "http", "URL scheme."),
    params: withDefault(asParameters(t.map(t.list(t.string))), {}, "URL query parameters."),
    profiling_config: defaultBlock(profilingConfig, "Which profiles to scrape."),
    clustering: clusteringBlock,
    ...httpClientFields,
  },
  (args) => {
    const {
      scrape_interval,
      scrape_timeout = scrape_interval + 3000,
      delta_profiling_duration = scrape_interval - 1000,
    } = args;
    const recordSeconds = Math.max(Math.floor(delta_profiling_duration / 1000), 1);
    if (delta_profiling_duration > scrape_interval)
      throw new UserError("delta_profiling_duration is longer than scrape_interval");
    // A timeout that is shorter than the recording starts to count when the recording ends.
    const deltaTimeout = scrape_timeout > recordSeconds * 1000 ? scrape_timeout : scrape_timeout + recordSeconds * 1000;
    return checkedHttpClient({ ...args, scrape_timeout, recordSeconds, deltaTimeout });
  },
);

export const profileScrapeArgs = objecting(
  profileScrapeBody,
  ({ profiling_config, scrape_interval, delta_profiling_duration: duration }) => {
    if (!profiling_config.kinds.some(({ delta }) => delta)) return undefined;
    if (scrape_interval < 2000) return "a delta profile needs a scrape_interval of 2s or more";
    const fits = duration === undefined || (duration > 1000 && duration <= scrape_interval - 1000);
    return fits ? undefined : "delta_profiling_duration must be above 1s, and at least 1s less than scrape_interval";
  },
);

export type ProfileScrapeArgs = ArgumentsOf<typeof profileScrapeArgs>;
