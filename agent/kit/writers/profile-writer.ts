import type { Labels } from "../../../lib/labels/labels.js";
import { profilesReceiver, type Profile } from "../../pipeline/profiles.js";
import type { Destination, RecordCodec } from "../../queue/destination.js";
import { Outbox } from "../../queue/outbox.js";
import type { Behaviour, ComponentContext } from "../../runtime/component.js";
import { body, defaultBlock, ignored, optional, withDefault, type Decoded } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { queueFields } from "./queue-settings.js";
import { asHeaders } from "../../secrets/harmless.js";

export const profileWriterFields = {
  external_labels: withDefault(t.labels, {}, "Labels for every profile. They override the target's."),
  default_labels: withDefault(t.labels, {}, "Labels for every profile that does not set them itself."),
  wal: defaultBlock(
    body({
      ...queueFields,
      max_segment_age: withDefault(t.interval, "8h", "Age at which undelivered profiles are dropped."),
    }),
    "The queue.",
  ),
};

export const profileEndpointFields = {
  name: optional(
    t.string,
    "Names the endpoint in metrics, and lets it keep its place in the queue when its address changes.",
  ),
  headers: withDefault(asHeaders(t.labels), {}, "Headers to add to each request."),
  remote_timeout: withDefault(t.interval, "10s", "Time allowed for a request."),
  min_backoff_period: withDefault(t.interval, "500ms", "First delay after a failure."),
  max_backoff_period: withDefault(t.interval, "5m", "Longest delay after a failure. More than 10s counts as 10s."),
  max_backoff_retries: ignored("a request is retried for as long as the queue keeps its data"),
};

type EndpointSettings = Decoded<typeof profileEndpointFields>;

/** What differs between profile stores. */
export interface ProfileStore<Endpoint> {
  /** Whether its requests are OTLP, so that received ones can be queued as they are. */
  takesOtlp?: boolean;
  /** Returns a request that holds this profile, or undefined if the store does not accept its type. */
  encode(profile: Profile, labels: Labels): { payload: Buffer; key?: string } | undefined;
  connect(endpoint: Endpoint): Pick<Destination, "title" | "send" | "close">;
}

const MAX_CONCURRENT_REQUESTS = 8;

/** A record holds one profile, and stores take profiles in any order. */
const profileCodec: RecordCodec = {
  reorderWindowMillis: Infinity,
  tenantOf: () => "",
  unpack: (record) => [{ record, stream: "", time: record.time, size: record.rawSize }],
  pack: (items) => items[0]!.record,
  independentGroups: (records) => records.map((record) => [record]),
};

export function profileWriter<Endpoint extends EndpointSettings>(
  context: ComponentContext<"receiver">,
  store: ProfileStore<Endpoint>,
): Behaviour<Decoded<typeof profileWriterFields> & { endpoint: readonly Endpoint[] }> {
  const outbox = new Outbox(context, profileCodec);
  let externalLabels: Labels = {};
  let defaultLabels: Labels = {};
  const append = (payload: Buffer, key: string, whenFull: Profile["whenFull"]): Promise<void> =>
    outbox.append([{ payload, key, items: 1, rawSize: payload.length }], whenFull);
  const receiver = profilesReceiver.wrap({
    receiveOtlp: store.takesOtlp ? (request) => append(request, "", "refuse") : undefined,
    async receive(profile) {
      const { payload, key = "" } =
        store.encode(profile, { ...defaultLabels, ...profile.labels, ...externalLabels }) ?? {};
      if (payload) await append(payload, key, profile.whenFull);
    },
  });
  const destinationFor = (endpoint: Endpoint): Destination => {
    const connection = store.connect(endpoint);
    const title = endpoint.name || connection.title;
    const backoff = { minMillis: endpoint.min_backoff_period, maxMillis: endpoint.max_backoff_period };
    // One profile a request, since a store that refuses one may already have kept those before it.
    return {
      ...connection,
      title,
      identity: title,
      backoff,
      concurrency: { min: 1, max: MAX_CONCURRENT_REQUESTS },
      batch: { maxBytes: Infinity, maxItems: 1, waitMillis: 0 },
    };
  };
  return {
    async apply({ external_labels, default_labels, endpoint, wal }) {
      externalLabels = external_labels;
      defaultLabels = default_labels;
      await outbox.configure(
        { durable: wal.enabled, maxBytes: wal.max_size, maxAgeMillis: wal.max_segment_age },
        endpoint.map(destinationFor),
      );
      context.publish({ receiver });
    },
    stop: () => outbox.stop(),
    inspect: () => ({ endpoints: outbox.inspect() }),
  };
}
