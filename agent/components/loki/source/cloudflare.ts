import { pipeline, type Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { UserError } from "../../../../lib/base/errors.js";
import { readBody } from "../../../../lib/http/body.js";
import { HttpClient } from "../../../../lib/http/client.js";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { stampWithNow, type LogEntry } from "../../../../lib/wire/log-entry.js";
import { parseUnixCount } from "../../../../lib/time/instant.js";
import { sleep, withTimeout } from "../../../../lib/base/wait.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import {
  body,
  defaultIfEmpty,
  defaultIfZero,
  ignored,
  optional,
  required,
  withDefault,
  type ArgumentsOf,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { readForeignPositions } from "../../../kit/sources/foreign-positions.js";
import { keepTrying } from "../../../kit/sources/keep-trying.js";
import { LineSplitter } from "../../../kit/sources/lines.js";
import { LogOutlet, type SendInOrder } from "../../../kit/sources/log-outlet.js";
import { SavedState } from "../../../kit/sources/saved-state.js";

/** Logpull serves ranges of up to an hour, which end at least a minute ago and start within its retention. */
const DELAY_SECONDS = 61;
const LONGEST_RANGE_SECONDS = 3600;
const RETENTION_SECONDS = 7 * 86_400;
const TIMEOUT_MILLIS = 600_000;

/** Each set adds to those before it. */
const fieldSets = {
  custom: "",
  default: `ClientIP ClientRequestHost ClientRequestMethod ClientRequestURI EdgeEndTimestamp EdgeRequestHost
    EdgeResponseBytes EdgeResponseStatus EdgeStartTimestamp RayID`,
  minimal: `CacheCacheStatus CacheResponseStatus ClientCountry ClientRequestPath ClientRequestProtocol
    ClientRequestReferer ClientRequestUserAgent ClientSSLProtocol EdgeColoCode EdgeRateLimitAction EdgeRateLimitID
    EdgeResponseContentType SecurityLevel WAFAction WAFProfile WAFRuleID WAFRuleMessage ZoneID`,
  extended: `CacheResponseBytes ClientASN ClientIPClass ClientSSLCipher EdgePathingOp EdgePathingSrc EdgePathingStatus
    OriginIP OriginResponseHTTPExpires OriginResponseHTTPLastModified OriginResponseStatus OriginSSLProtocol
    ParentRayID WorkerCPUTime WorkerStatus WorkerSubrequest WorkerSubrequestCount`,
  all: `BotScore BotScoreSrc BotTags CacheTieredFill ClientDeviceType ClientRequestBytes ClientRequestSource
    ClientSrcPort ClientXRequestedWith EdgeColoID EdgeResponseCompressionRatio EdgeServerIP FirewallMatchesActions
    FirewallMatchesRuleIDs FirewallMatchesSources OriginResponseBytes OriginResponseTime RequestHeaders
    ResponseHeaders WAFFlags WAFMatchedVar`,
};

const args = body(
  {
    api_token: required(t.secret, "API token that may read the zone's logs."),
    zone_id: required(t.string, "The zone."),
    forward_to: forwardLogsTo,
    labels: withDefault(t.labels, {}, "Labels to add to the entries."),
    fields_type: defaultIfEmpty(
      t.oneOf("default", "minimal", "extended", "all", "custom"),
      "default",
      "Set of fields, from the fewest to the most. `custom` has none.",
    ),
    additional_fields: withDefault(t.list(t.string), [], "Fields to add to that set."),
    pull_range: defaultIfZero(t.interval, "1m", "Time that one request covers. A backlog is taken in longer ranges."),
    workers: ignored("one request at a time keeps within Cloudflare's rate limit"),
    api_url: optional(t.url, "Base URL of the API. The default is `CLOUDFLARE_BASE_URL`, or else Cloudflare's own."),
    legacy_positions_file: optional(t.string, "Promtail's positions file, to import at the first start."),
  },
  (given) => {
    const sets = Object.values(fieldSets).slice(0, Object.keys(fieldSets).indexOf(given.fields_type) + 1);
    const fields = [...new Set([...(sets.join(" ").match(/\w+/g) ?? []), ...given.additional_fields])].sort();
    if (fields.length === 0) throw new UserError('fields_type "custom" needs additional_fields');
    return { ...given, fields, rangeSeconds: Math.min(Math.ceil(given.pull_range / 1000), LONGEST_RANGE_SECONDS) };
  },
);

const now = (): number => Math.floor(Date.now() / 1000);

export default defineComponent({
  name: "loki.source.cloudflare",
  summary: "Pulls a zone's HTTP request logs from Cloudflare's Logpull API.",
  example: `
    loki.source.cloudflare "shop" {
      forward_to = [loki.write.default.receiver]
      zone_id = "023e105f4ecef8ad9ca31a8372d0c353"
      api_token = sys.env("CLOUDFLARE_API_TOKEN")
      labels = {job = "cloudflare"}
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args,
  create(context) {
    const { log, health, metrics } = context;
    const entriesRead = metrics.counter("loki_source_cloudflare_target_entries_total", "Entries read.");
    const outlet = new LogOutlet();
    const client = new HttpClient({ proxy_from_environment: true });
    /** For each zone, the Unix second before which all is safe. */
    let cursors: SavedState<number> | undefined;

    async function pull(
      settings: ArgumentsOf<typeof args>,
      send: SendInOrder,
      signal: AbortSignal,
      working: () => void,
    ): Promise<void> {
      const { zone_id, rangeSeconds } = settings;
      const api = settings.api_url ?? (process.env.CLOUDFLARE_BASE_URL || "https://api.cloudflare.com/client/v4");
      const labels = LabelSet.of(settings.labels);
      let start = cursors!.get(zone_id)!;
      while (!signal.aborted) {
        await sleep((start + rangeSeconds + DELAY_SECONDS - now()) * 1000, signal);
        if (signal.aborted) return;
        if (start < now() - RETENTION_SECONDS) {
          log.warn("Cloudflare no longer has the oldest logs that were due");
          start = now() - RETENTION_SECONDS + 2 * DELAY_SECONDS;
        }
        const end = Math.min(now() - DELAY_SECONDS, start + Math.min(10 * rangeSeconds, LONGEST_RANGE_SECONDS));
        // A timer can end a moment early, and the clock can be set back.
        if (end <= start) continue;
        const query = new URLSearchParams({
          start: `${start}`,
          end: `${end}`,
          fields: settings.fields.join(","),
          timestamps: "unixnano",
        });
        const { status, headers, body } = await client.request(
          `${api.replace(/\/$/, "")}/zones/${zone_id}/logs/received?${query.toString()}`,
          {
            headers: { authorization: `Bearer ${settings.api_token.reveal()}`, "accept-encoding": "gzip" },
            signal: withTimeout(signal, TIMEOUT_MILLIS),
          },
        );
        const text: Readable = headers["content-encoding"] === "gzip" ? pipeline(body, createGunzip(), () => {}) : body;
        if (status === 200) {
          const splitter = new LineSplitter();
          for await (const chunk of text) await send(timed(splitter.push(chunk as Buffer, labels)), () => {});
          await send(timed(splitter.end(labels)), () => cursors!.set(zone_id, end));
        } else {
          const message = `Cloudflare answered ${status}: ${String(await readBody(text, 1 << 20)).slice(0, 300)}`;
          if (status === 429) await sleep((Number(headers["retry-after"]) || 5) * 1000, signal);
          if (!message.includes("too early")) throw new Error(message);
          log.warn(message);
          await send([], () => cursors!.set(zone_id, end));
        }
        working();
        start = end;
      }
    }

    function timed(lines: LogEntry[]): LogEntry[] {
      const entries = lines.filter(({ byteLength }) => byteLength > 0);
      stampWithNow(entries);
      for (const entry of entries) {
        const time = parseUnixCount(/"EdgeStartTimestamp": ?(\d+)/.exec(entry.line)?.[1] ?? "", 9);
        if (time) entry.at(time.seconds, time.nanos);
      }
      entriesRead.add(entries.length);
      return entries;
    }

    return {
      async apply(settings, lifetime) {
        const { signal } = lifetime;
        outlet.receivers = settings.forward_to;
        cursors ??= await SavedState.open(context, Number.isInteger);
        if (!cursors.has(settings.zone_id)) {
          // Promtail and Alloy save the end of the range that they would pull next.
          const foreign = (await readForeignPositions(context, settings.legacy_positions_file)).get(
            `cursor-${settings.zone_id}`,
          );
          const end = parseUnixCount(foreign ?? "", 9)?.seconds ?? now() - DELAY_SECONDS;
          cursors.set(settings.zone_id, end - settings.rangeSeconds);
        }
        lifetime.background(() =>
          keepTrying({ health, signal }, (working) =>
            outlet.session(signal, (send, ending) => pull(settings, send, ending, working)),
          ),
        );
        await cursors.saveDuring(lifetime);
      },
      async stop() {
        await client.close();
        await cursors?.save();
      },
    };
  },
});
