import { resolve } from "node:path";
import picomatch from "picomatch";
import { UserError } from "../../../../../lib/base/errors.js";
import { encodingNamed } from "../../../../kit/tail/encoding.js";
import { debugMetrics, outputBlock } from "../../../../pipeline/otel.js";
import {
  body,
  ignored,
  optional,
  optionalBlock,
  refused,
  required,
  withDefault,
  type ArgumentsOf,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { storageHandler } from "../../storage/handler.js";
import { multiline } from "./multiline.js";
import { operators, operatorTypes } from "./operators.js";

const exclusion = t.refine(t.nonEmptyString, "string", "a glob", (glob) => picomatch(resolve(glob), { dot: true }));
const scheduled = ignored("all files are followed at once, within the process's descriptors");
const unknown = refused("only a file's name and path are added", false);

export const args = body(
  {
    include: required(t.list(t.nonEmptyString), "Globs of the files to read."),
    exclude: withDefault(t.list(exclusion), [], "Globs of files to leave out."),
    exclude_older_than: withDefault(
      t.duration,
      "0s",
      "Skip files that have not been modified for this long. `0s` skips none.",
    ),
    start_at: withDefault(
      t.oneOf("beginning", "end"),
      "end",
      "Where to start in a file that is older than the component.",
    ),
    poll_interval: withDefault(
      t.interval,
      "200ms",
      "Time between checks for new lines. New files are looked for at most each second.",
    ),
    encoding: withDefault(
      t.refine(t.string, "string", "", encodingNamed),
      "utf-8",
      "Encoding of files that have no byte-order mark.",
    ),
    attributes: withDefault(t.labels, {}, "Attributes of each record."),
    resource: withDefault(t.labels, {}, "Attributes of their resource."),
    include_file_name: withDefault(t.bool, true, "Add `log.file.name`."),
    include_file_path: withDefault(t.bool, false, "Add `log.file.path`."),
    preserve_leading_whitespaces: withDefault(t.bool, false, "Keep the spaces at the start of a line."),
    preserve_trailing_whitespaces: withDefault(t.bool, false, "Keep the spaces at its end."),
    operators: withDefault(
      operators,
      [],
      `Steps for each line, of the types ${operatorTypes.map((type) => `\`${type}\``).join(", ")}. Other types, and conditions with \`if\`, are refused. \`container\` must come first, and joins the parts of long lines.`,
    ),
    multiline: optionalBlock(
      multiline,
      "Joins lines into records of up to 1 MiB, such as stack traces. A line is never split.",
    ),
    force_flush_period: withDefault(
      t.duration,
      "500ms",
      "For `multiline`: time with no new line after which a record ends, and at least two polls. `0s` waits for ever. A line is read only once it has its line end.",
    ),
    storage: optional(
      storageHandler,
      "The `handler` of an `otelcol.storage.file`. If that has offsets, a file with none is read from its beginning.",
    ),
    include_file_name_resolved: unknown,
    include_file_path_resolved: unknown,
    include_file_owner_name: unknown,
    include_file_owner_group_name: unknown,
    include_file_permissions: unknown,
    include_file_record_number: unknown,
    compression: refused("use the decompression block of loki.source.file", ""),
    delete_after_read: refused("files are never deleted", false),
    acquire_fs_lock: refused("files are not locked", false),
    max_log_size: refused("lines are split where loki.source.file splits them", "1MiB"),
    header: refused("headers are read as lines"),
    ordering_criteria: refused("every file that matches is read"),
    fingerprint_size: ignored("the reader tells files apart in its own way"),
    file_cache_advise: ignored("the system's cache is left alone"),
    max_concurrent_files: scheduled,
    max_batches: scheduled,
    retry_on_failure: ignored("reading waits for as long as the queue is full"),
    output: outputBlock,
    ...debugMetrics,
  },
  (given) => {
    const ofContainer = given.operators[0]?.joinRule;
    if (ofContainer && given.multiline) throw new UserError("multiline cannot be used with the container operator");
    // Lines come with each poll, so a shorter wait could end a record whose next line is already in the file.
    const waitMillis = given.force_flush_period && Math.max(given.force_flush_period, 2 * given.poll_interval);
    return { ...given, joinRule: given.multiline ? { ...given.multiline, waitMillis } : ofContainer };
  },
);

export type Args = ArgumentsOf<typeof args>;
