import { join } from "node:path";
import { LabelSet } from "../../../../../lib/labels/label-set.js";
import { withoutInternalLabels } from "../../../../../lib/labels/labels.js";
import { fanOut } from "../../../../pipeline/acknowledgement.js";
import { forwardLogsTo } from "../../../../pipeline/logs.js";
import { defineComponent } from "../../../../runtime/component.js";
import { body, defaultBlock, ignored, required, withDefault } from "../../../../runtime/schema.js";
import * as t from "../../../../runtime/types.js";
import { Positions } from "./positions.js";
import { Tailer, type TailerHost } from "./tailer.js";

const SAVE_MILLIS = 500;

export default defineComponent({
  name: "loki.source.file",
  summary: "Reads lines from files as they are written.",
  args: body({
    targets: required(t.targets, "Files to read, each with its path in `__path__`. Other labels go on the entries."),
    forward_to: forwardLogsTo,
    tail_from_end: withDefault(t.bool, false, "Start a file that has no saved position at its end."),
    file_watch: defaultBlock(
      body({
        min_poll_frequency: withDefault(t.interval, "250ms", "Time between looks at a file that has nothing new."),
        max_poll_frequency: ignored("files are polled at min_poll_frequency"),
      }),
      "How files are watched.",
    ),
  }),
  create({ dataDir, log, metrics }) {
    const linesRead = metrics.counter("loki_source_file_read_lines_total", "Lines read.");
    const tailers = new Map<string, Tailer>();
    metrics.gauge("loki_source_file_files_active_total", "Files being read.", () => tailers.size);
    let host: TailerHost | undefined;

    return {
      async apply({ targets, forward_to, tail_from_end, file_watch }, lifetime) {
        const settings: TailerHost = {
          positions: host?.positions ?? new Positions(join(dataDir, "positions.json"), log),
          log,
          pollMillis: file_watch.min_poll_frequency,
          tailFromEnd: tail_from_end,
          forward(entries) {
            linesRead.add(entries.length);
            return fanOut(forward_to, { entries, whenFull: "wait" });
          },
          flush: () => forward_to.forEach((receiver) => receiver.flush()),
        };
        host = Object.assign(host ?? settings, settings);

        // Labels are no part of the key, so a target whose labels change goes on where it was.
        const wanted = new Map<string, { path: string; labels: LabelSet }>();
        for (const { __path__: path, ...rest } of targets) {
          if (!path) continue;
          const labels = LabelSet.of({ ...withoutInternalLabels(rest), filename: path });
          let key = path;
          while (wanted.has(key) && wanted.get(key)!.labels !== labels) key += "\0";
          wanted.set(key, { path, labels });
        }
        const gone = [...tailers].filter(([key]) => !wanted.has(key) && tailers.delete(key));
        await Promise.all(gone.map(([, tailer]) => tailer.stop()));
        for (const [key, { path, labels }] of wanted) {
          const tailer = tailers.get(key) ?? new Tailer(key, path, labels, host);
          tailer.labels = labels;
          tailers.set(key, tailer);
        }
        await lifetime.every(SAVE_MILLIS, () => settings.positions.save());
      },
      async stop() {
        await Promise.all([...tailers.values()].map((tailer) => tailer.stop()));
        host?.positions.save();
      },
    };
  },
});
