import { messageOf, UserError } from "../../../../lib/base/errors.js";
import { goJson } from "../../../../lib/base/go-text.js";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { LogEntry } from "../../../../lib/wire/log-entry.js";
import { parseUnixCount } from "../../../../lib/time/instant.js";
import { syslogLevels } from "../../../../lib/logs/severity.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, optional, optionalBlock, required, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { readForeignPositions } from "../../../kit/sources/foreign-positions.js";
import { keepTrying } from "../../../kit/sources/keep-trying.js";
import { LineSplitter } from "../../../kit/sources/lines.js";
import { LogOutlet, type SendInOrder } from "../../../kit/sources/log-outlet.js";
import { outputOf } from "../../../kit/sources/program-output.js";
import { relabelRulesArgument } from "../../../kit/relabel/rules.js";
import { SavedState } from "../../../kit/sources/saved-state.js";
import { streamLabels } from "../../../kit/sources/stream-labels.js";

const matchList = t.refine(t.string, "string", "", (text) => {
  const matches = text.split(/\s+/).filter(Boolean);
  const invalid = matches.find((match) => !/^(?:[A-Z\d_]+=.*|\+)$/.test(match));
  if (invalid) throw new UserError(`expected FIELD=value, got ${JSON.stringify(invalid)}`);
  return matches;
});

const args = body({
  forward_to: forwardLogsTo,
  path: optional(t.string, "Folder of the journal. The default is the system's."),
  matches: withDefault(matchList, "", "`FIELD=value` conditions, separated by spaces, as `journalctl` takes them."),
  max_age: withDefault(
    t.duration,
    "7h",
    "How far back to start when there is no saved cursor. 0 means the oldest entry.",
  ),
  format_as_json: withDefault(t.bool, false, "Send all fields as JSON, not the message alone."),
  labels: withDefault(t.labels, {}, "Labels to add to the entries. `job` is the component's id unless set."),
  relabel_rules: { ...relabelRulesArgument, doc: "Rules for the labels. They see each field as `__journal_<field>`." },
  legacy_position: optionalBlock(
    body({
      file: required(t.string, "Promtail's positions file."),
      name: required(t.string, "Name of the job in it."),
    }),
    "A cursor to import at the first start.",
  ),
});

type Args = ArgumentsOf<typeof args>;
/** A field that is not text comes as its bytes, and one that is repeated as a list. */
type Field = string | number[] | Field[] | null;

export default defineComponent({
  name: "loki.source.journal",
  summary: "Reads the systemd journal, through `journalctl`.",
  example: `
    loki.relabel "journal" {
      forward_to = []

      rule {
        source_labels = ["__journal__systemd_unit"]
        target_label = "unit"
      }
    }

    loki.source.journal "system" {
      forward_to = [loki.write.default.receiver]
      max_age = "12h"
      relabel_rules = loki.relabel.journal.rules
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args,
  create(context) {
    const { id, health, metrics } = context;
    const linesRead = metrics.counter("loki_source_journal_target_lines_total", "Entries read.");
    const errors = metrics.counter("loki_source_journal_target_parsing_errors_total", "Entries left out.", ["error"]);
    const outlet = new LogOutlet();
    let cursors: SavedState<string> | undefined;

    function toEntry(record: Record<string, Field>, settings: Args): LogEntry[] {
      const names = Object.keys(record).filter((name) => !name.startsWith("__"));
      const fields = Object.fromEntries(names.sort().map((name) => [name, textOf(record[name]!)]));
      const own: Record<string, string> = { job: id };
      if (settings.relabel_rules.length > 0) {
        for (const name of names) own[`__journal_${name.toLowerCase()}`] = fields[name]!;
      }
      if (fields.PRIORITY)
        own.__journal_priority_keyword = syslogLevels[Number(fields.PRIORITY)]?.keyword ?? fields.PRIORITY;
      const labels = streamLabels({ ...own, ...settings.labels }, settings.relabel_rules);
      const line = settings.format_as_json ? goJson(fields) : fields.MESSAGE;
      const time = parseUnixCount(textOf(record.__REALTIME_TIMESTAMP ?? null), 6)!;
      if (labels && line !== undefined) return [LogEntry.ofText(labels, line).at(time.seconds, time.nanos)];
      errors.add(1, { error: labels ? "no_message" : "empty_labels" });
      return [];
    }

    async function follow(settings: Args, send: SendInOrder, signal: AbortSignal, working: () => void): Promise<void> {
      const since = settings.max_age > 0 ? Math.max(Math.floor((Date.now() - settings.max_age) / 1000), 0) : 0;
      let lastRead = cursors!.get("cursor");

      async function read(...mode: string[]): Promise<void> {
        const from = lastRead;
        // With matches, --after-cursor can skip an entry that was never sent.
        const start = from ? `--cursor=${from}` : `--since=@${since}`;
        const flags = ["--output=json", "--all", "--no-tail", "--no-pager", "--quiet", start, ...mode];
        const splitter = new LineSplitter(Infinity);
        for await (const chunk of outputOf("journalctl", [...flags, ...settings.matches], signal)) {
          const records = splitter
            .push(chunk, LabelSet.empty)
            .map(({ line }) => JSON.parse(line) as Record<string, Field>);
          const fresh = records.filter(({ __CURSOR }) => __CURSOR !== from);
          if (fresh.length === 0) continue;
          working();
          const entries = fresh.flatMap((record) => toEntry(record, settings));
          linesRead.add(entries.length);
          const cursor = textOf(fresh.at(-1)!.__CURSOR!);
          lastRead = cursor;
          await send(entries, () => cursors!.set("cursor", cursor));
        }
      }

      // A journalctl that keeps running without output is healthy too.
      const quietStart = setTimeout(working, 2000);
      try {
        // --follow shows only the latest boot, unless --merge is given. In the system's journal that flag would add
        // the entries of other machines, so there the earlier boots are read first.
        if (settings.path) await read("--follow", "--merge", `--directory=${settings.path}`);
        else {
          await read();
          if (!signal.aborted) await read("--follow");
        }
      } catch (error) {
        if (messageOf(error).includes("seek to cursor")) cursors!.delete("cursor");
        throw error;
      } finally {
        clearTimeout(quietStart);
      }
    }

    return {
      async apply(settings, lifetime) {
        const { signal } = lifetime;
        outlet.receivers = settings.forward_to;
        if (!cursors) {
          cursors = await SavedState.open<string>(context, (value) => typeof value === "string");
          const legacy = settings.legacy_position;
          const foreign = cursors.isNew ? await readForeignPositions(context, legacy?.file) : undefined;
          const cursor = foreign?.get(`cursor-${id}`) ?? foreign?.get(`cursor-${legacy?.name}`);
          if (cursor) cursors.set("cursor", cursor);
        }
        lifetime.background(() =>
          keepTrying({ health, signal }, (working) =>
            outlet.session(signal, (send, ending) => follow(settings, send, ending, working)),
          ),
        );
        await cursors.saveDuring(lifetime);
      },
      stop: () => cursors?.save(),
    };
  },
});

function textOf(field: Field): string {
  if (!Array.isArray(field)) return field ?? "";
  return field.every((each) => typeof each === "number")
    ? Buffer.from(field).toString()
    : textOf(field.at(-1) as Field);
}
