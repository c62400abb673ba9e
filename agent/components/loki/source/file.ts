import { resolve } from "node:path";
import { settlesWithin } from "../../../../lib/base/wait.js";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { withoutInternalLabels, type Labels } from "../../../../lib/labels/labels.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import type { ComponentMetrics } from "../../../runtime/metrics.js";
import {
  body,
  defaultBlock,
  ignored,
  optional,
  optionalBlock,
  refused,
  required,
  withDefault,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { readForeignPositions } from "../../../kit/sources/foreign-positions.js";
import { LogOutlet } from "../../../kit/sources/log-outlet.js";
import { SavedState } from "../../../kit/sources/saved-state.js";
import { fileMatchFields } from "../../../kit/files/glob-fields.js";
import { FileFinder } from "../../../kit/files/file-finder.js";
import { isGlob } from "../../../kit/files/glob.js";
import { encodingNamed } from "../../../kit/tail/encoding.js";
import type { FileHost, FileReport, FileSource } from "../../../kit/tail/host.js";
import { isPosition, type Position } from "../../../kit/tail/position.js";
import { Tail } from "../../../kit/tail/tail.js";

/** How long a start or a reload waits for the files to be found and opened. That goes on afterwards. */
const OPEN_MILLIS = 2000;

const args = body({
  targets: required(t.targets, "Files to read, each with its path in `__path__`. Other labels go on the entries."),
  forward_to: forwardLogsTo,
  encoding: withDefault(
    t.refine(t.string, "string", "", encodingNamed),
    "UTF-8",
    "Encoding of files that have no byte-order mark.",
  ),
  tail_from_end: withDefault(t.bool, false, "Skip what a file held before the agent first saw it, unless it is new."),
  legacy_positions_file: optional(t.string, "Promtail's positions file, to import at the first start."),
  on_positions_file_error: refused("after damage to the positions, files are read again", "restart_from_beginning"),
  file_match: defaultBlock(
    body({
      enabled: withDefault(t.bool, false, "Treat `__path__` and `__path_exclude__` as globs."),
      ...fileMatchFields,
    }),
    "Finds the files, as `local.file_match` does.",
  ),
  file_watch: defaultBlock(
    body({
      min_poll_frequency: withDefault(t.interval, "250ms", "Time between checks for changes."),
      max_poll_frequency: ignored("files are polled at min_poll_frequency"),
    }),
    "How files are watched.",
  ),
  decompression: optionalBlock(
    body(
      {
        enabled: required(t.bool, "Treat every file as compressed."),
        format: optional(t.oneOf("gz", "z", "bz2"), "The compression."),
        initial_delay: withDefault(t.duration, "0s", "Time for which a file must be unchanged before it is read."),
      },
      ({ enabled, format = "gz", initial_delay }) => (enabled ? { format, initial_delay } : undefined),
    ),
    "Reads compressed files, each once.",
  ),
});

export default defineComponent({
  name: "loki.source.file",
  summary: "Reads lines from files as they are written.",
  example: `
    loki.source.file "system" {
      forward_to = [loki.write.default.receiver]
      targets = [{__path__ = "/var/log/*.log", job = "system"}]

      file_match {
        enabled = true
      }
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args,
  create(context) {
    const { log, metrics } = context;
    const finder = new FileFinder();
    let host: FileHost | undefined;
    let running: { source: FileSource; mode: string } | undefined;
    const report = (): FileReport[] => running?.source.report() ?? [];
    addMetrics(metrics, report);

    return {
      async apply({ targets, file_match, decompression, ...rest }, lifetime) {
        const settings = {
          encoding: rest.encoding,
          tailFromEnd: rest.tail_from_end,
          pollMillis: rest.file_watch.min_poll_frequency,
        };
        if (!host) {
          const positions = await SavedState.open<Position>(context, isPosition);
          const foreign = positions.isNew
            ? await readForeignPositions(context, rest.legacy_positions_file)
            : new Map<string, string>();
          host = { positions, foreign, outlet: new LogOutlet(), log, ...settings };
        }
        Object.assign(host, settings);
        host.outlet.receivers = rest.forward_to;

        const mode = JSON.stringify(decompression ?? {});
        if (running?.mode !== mode) {
          await running?.source.stop();
          const source = decompression
            ? new (await import("../../../kit/tail/archives.js")).Archives(host, decompression)
            : new Tail(host);
          running = { source, mode };
        }
        const { source } = running;
        let opened = Promise.resolve();
        const read = (files: readonly Labels[]): void => {
          opened = source.setTargets(streamsByPath(files));
        };
        if (!file_match.enabled) read(targets);
        else {
          // A plain path is watched even before its file exists, so that no rescan has to find it.
          const isPlain = ({ __path__ = "", __path_exclude__ }: Labels): boolean =>
            !isGlob(__path__) && __path__ === resolve(__path__) && !__path_exclude__ && !file_match.ignore_older_than;
          const plain = targets.filter(isPlain);
          const globs = targets.filter((target) => !isPlain(target));
          await finder.follow(globs, file_match, lifetime, (found) => read([...plain, ...found]));
        }
        await settlesWithin(OPEN_MILLIS, opened);
        await host.positions.saveDuring(lifetime);
      },
      async stop() {
        await running?.source.stop();
        await host?.positions.save();
      },
      inspect: () => ({ files: report() }),
    };
  },
});

function streamsByPath(targets: readonly Labels[]): Map<string, LabelSet[]> {
  const streams = new Map<string, LabelSet[]>();
  for (const target of targets) {
    const { __path__: path, __tenant_id__ = "" } = target;
    if (!path) continue;
    const labels = LabelSet.of({ ...withoutInternalLabels(target), __tenant_id__, filename: path });
    streams.set(path, [...new Set([...(streams.get(path) ?? []), labels])]);
  }
  return streams;
}

function addMetrics(metrics: ComponentMetrics, report: () => FileReport[]): void {
  const byPath = (name: string, help: string, field: Exclude<keyof FileReport, "path">): void =>
    metrics.gauge(`loki_source_file_${name}`, help, () => report().map((file) => [{ path: file.path }, file[field]]), [
      "path",
    ]);
  byPath("read_lines_total", "Lines read from the file.", "linesRead");
  byPath("read_bytes_total", "Offset up to which the file has been read.", "offset");
  byPath("file_bytes_total", "Size of the file.", "size");
  metrics.gauge("loki_source_file_files_active_total", "Files being read.", () => report().length);
  metrics.gauge(
    "loki_source_file_targets_active_total",
    "Files being read, under Promtail's other name.",
    () => report().length,
  );
}
