import { basename, join } from "node:path";
import { messageOf } from "../../../../../lib/base/errors.js";
import { groupBy } from "../../../../../lib/base/group.js";
import { settlesWithin } from "../../../../../lib/base/wait.js";
import { LabelSet } from "../../../../../lib/labels/label-set.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import type { LogEntry } from "../../../../../lib/wire/log-entry.js";
import { Attributes } from "../../../../../lib/wire/otlp/attributes.js";
import { emptyLogRecord } from "../../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../../lib/wire/otlp/telemetry.js";
import { groupOf } from "../../../../../lib/wire/otlp/traverse.js";
import { identityOf, nanosOfInstant } from "../../../../../lib/wire/otlp/values.js";
import { FileFinder } from "../../../../kit/files/file-finder.js";
import { Throttle } from "../../../../kit/otel/throttle.js";
import { LogOutlet } from "../../../../kit/sources/log-outlet.js";
import { SavedState } from "../../../../kit/sources/saved-state.js";
import type { FileHost, FileSource } from "../../../../kit/tail/host.js";
import { isPosition, type Position } from "../../../../kit/tail/position.js";
import { Tail } from "../../../../kit/tail/tail.js";
import type { LogsReceiver } from "../../../../pipeline/logs.js";
import { defineComponent } from "../../../../runtime/component.js";
import { args, type Args } from "./args.js";
import type { Entry } from "./fields.js";
import { LineJoiner } from "./line-joiner.js";

/** How long a start or a reload waits for the files to be found and opened. That goes on afterwards. */
const OPEN_MILLIS = 2000;
/** A search costs far more than a look at the files that are open. */
const LEAST_SEARCH_MILLIS = 1000;

/** Returns a maker of entries, which shares the attributes among the lines of a file. */
function entryMaker(given: Args): (line: LogEntry) => Entry {
  const resource = Attributes.of(given.resource);
  const known = new WeakMap<LabelSet, Attributes>();
  const attributesOf = ({ path = "" }: Labels): Attributes =>
    Attributes.of({
      ...given.attributes,
      "log.file.name": given.include_file_name ? basename(path) : undefined,
      "log.file.path": given.include_file_path ? path : undefined,
    });
  return (line) => {
    if (!known.has(line.labels)) known.set(line.labels, attributesOf(line.labels.values));
    const started = given.preserve_leading_whitespaces ? line.line : line.line.trimStart();
    const body = given.preserve_trailing_whitespaces ? started : started.trimEnd();
    return {
      resource,
      record: { ...emptyLogRecord, body, observedTime: nanosOfInstant(line), attributes: known.get(line.labels)! },
    };
  };
}

function toTelemetry(entries: readonly Entry[]): Telemetry {
  const isShared = entries.every(({ resource }) => resource === entries[0]!.resource);
  const groups = groupBy(entries, ({ resource }) => (isShared ? "" : identityOf(resource)));
  return Telemetry.of(
    "logs",
    Array.from(groups.values(), (some) =>
      groupOf(
        some.map(({ record }) => record),
        some[0]!.resource,
      ),
    ),
  );
}

export default defineComponent({
  name: "otelcol.receiver.filelog",
  summary:
    "Reads lines from files as OpenTelemetry logs, with the reader of `loki.source.file`. Offsets are always saved, and only once their lines are safe.",
  example: `
    otelcol.receiver.filelog "default" {
      include = ["/var/log/shop/*.log"]
      operators = [{
        type = "json_parser",
        severity = {parse_from = "attributes.level"},
      }]
      output {
        logs = [otelcol.exporter.otlp.default.input]
      }
    }

    otelcol.exporter.otlp "default" {
      client {
        endpoint = "collector:4317"
      }
    }
  `,
  args,
  create(context) {
    const { log, metrics } = context;
    const accepted = metrics.counter(
      "otelcol_receiver_accepted_log_records_total",
      "Items of logs that were accepted.",
      ["transport"],
    );
    accepted.add(0, { transport: "file" });
    const failures = metrics.counter("charmwire_filelog_operator_failures_total", "Lines that an operator failed on.", [
      "on_error",
    ]);
    const throttle = new Throttle();
    const finder = new FileFinder();
    let running: { host: FileHost; source: FileSource; dataDir: string; isResumed: boolean } | undefined;

    /** Returns false if the entry is dropped. */
    const operate = (entry: Entry, { operators }: Args): boolean =>
      operators.every(({ run, onError }) => {
        try {
          run(entry);
          return true;
        } catch (error) {
          failures.add(1, { on_error: onError });
          if (!onError.endsWith("quiet") && throttle.allows()) log.warn(`an operator failed: ${messageOf(error)}`);
          return onError.startsWith("send");
        }
      });

    const receiverFor = (given: Args): LogsReceiver => {
      const toEntry = entryMaker(given);
      const receiver: LogsReceiver = {
        async receive({ entries, whenFull }) {
          const data = toTelemetry(
            entries.map(toEntry).filter((entry) => entry.record.body !== "" && operate(entry, given)),
          );
          const { count } = data;
          return given.output.receive({ data, whenFull }).then(() => accepted.add(count, { transport: "file" }));
        },
        flush() {},
      };
      return given.joinRule ? new LineJoiner(receiver, given.joinRule) : receiver;
    };

    const stop = async (): Promise<void> => {
      await running?.source.stop();
      await running?.host.positions.save();
      running = undefined;
    };

    return {
      async apply(given, lifetime) {
        const dataDir = given.storage?.directory ? join(given.storage.directory, context.id) : context.dataDir;
        const settings = { encoding: given.encoding, pollMillis: given.poll_interval };
        if (running?.dataDir !== dataDir) {
          await stop();
          const positions = await SavedState.open<Position>({ dataDir, log }, isPosition);
          const host: FileHost = {
            positions,
            foreign: new Map(),
            outlet: new LogOutlet(),
            log,
            tailFromEnd: false,
            ...settings,
          };
          running = { host, source: new Tail(host), dataDir, isResumed: positions.size > 0 };
        }
        const { host, source, isResumed } = running;
        Object.assign(host, settings);
        // As in the collector, storage makes a restart read the files that were created while the agent was down.
        host.tailFromEnd = given.start_at === "end" && !(given.storage && isResumed);
        host.outlet.flush();
        host.outlet.receivers = [receiverFor(given)];

        let opened = Promise.resolve();
        const globs = given.include.map((__path__) => ({ __path__ }));
        const search = {
          sync_period: Math.max(given.poll_interval, LEAST_SEARCH_MILLIS),
          ignore_older_than: given.exclude_older_than,
        };
        await finder.follow(globs, search, lifetime, (found) => {
          const paths = found
            .map(({ __path__ }) => __path__!)
            .filter((path) => !given.exclude.some((matches) => matches(path)));
          opened = source.setTargets(new Map(paths.map((path) => [path, [LabelSet.of({ path })]])));
        });
        await settlesWithin(OPEN_MILLIS, opened);
        await host.positions.saveDuring(lifetime);
      },
      stop,
      inspect: () => ({ files: running?.source.report() ?? [] }),
    };
  },
});
