// The `container` operator: the lines that Docker, containerd and CRI-O write.
import { parseRfc3339 } from "../../../../../lib/time/instant.js";
import { Attributes } from "../../../../../lib/wire/otlp/attributes.js";
import { nanosOfInstant, textOf } from "../../../../../lib/wire/otlp/values.js";
import { parseJson } from "../../../../kit/ottl/functions/parsing.js";
import { fail } from "../../../../kit/ottl/signature.js";
import { as } from "../../../../kit/ottl/values.js";
import type { Entry } from "./fields.js";
import type { JoinRule } from "./line-joiner.js";

interface CriLine {
  time: string;
  stream: string;
  /** `P` for a part of a line, and `F` for a whole line or its last part. */
  logtag: string;
  log: string;
}

/** As long as the collector waits for the rest of a line. */
const CRI_WAIT_MILLIS = 5000;
const CRI_PREFIX = /^(\S+) (stdout|stderr) (\S*) ?/;
const POD_LOG_PATH = /\/([^/_]+)_([^/_]+)_([\da-f-]+)\/([^/._]+)\/(\d+)\.log(?:\.\d{8}-\d{6})?$/;

function parseCri(line: string): CriLine | undefined {
  const [prefix, time = "", stream = "", logtag = ""] = CRI_PREFIX.exec(line) ?? [];
  return prefix === undefined ? undefined : { time, stream, logtag, log: line.slice(prefix.length) };
}

/** Joins the parts into which a CRI runtime cuts a long line, and gives the result the head of the first. */
export function criJoinRule(maxBytes: number): JoinRule {
  return {
    maxBytes,
    waitMillis: CRI_WAIT_MILLIS,
    partOf(line) {
      const parsed = parseCri(line);
      return parsed && { text: parsed.log, stream: parsed.stream, isLast: parsed.logtag !== "P" };
    },
    join(firstLine, texts, isWhole) {
      const { time, stream } = parseCri(firstLine)!;
      return `${time} ${stream} ${isWhole ? "F" : "P"} ${texts.join("")}`;
    },
  };
}

function fieldsOf(line: string, format: string): Attributes {
  const isDocker = format ? format === "docker" : line.startsWith("{");
  if (isDocker) return as.map(parseJson(line));
  return Attributes.of({ ...(parseCri(line) ?? fail("the line is not in a container runtime's format")) });
}

/** With an empty `format`, that of each line is detected. */
export function parseContainerLine(entry: Entry, format: string): void {
  const { record } = entry;
  const fields = fieldsOf(as.string(record.body), format);
  const instant = parseRfc3339(textOf(fields.get("time"))) ?? fail("the line has no valid time");
  const body = fields.get("log") ?? fail("the line has no log");
  const stream = fields.get("stream") ?? fail("the line has no stream");
  const others = fields.filter((key) => key !== "time" && key !== "log" && key !== "stream");
  const attributes = record.attributes.merge(others).with("log.iostream", stream);
  entry.record = { ...record, time: nanosOfInstant(instant), body, attributes };
}

export function addPodFromPath(entry: Entry): void {
  const path =
    entry.record.attributes.get("log.file.path") ?? fail("add_metadata_from_filepath needs include_file_path");
  const [, namespace, pod, uid, container, restarts] =
    POD_LOG_PATH.exec(textOf(path)) ?? fail("the file's path is not that of a pod's log");
  entry.resource = entry.resource.merge(
    Attributes.of({
      "k8s.namespace.name": namespace,
      "k8s.pod.name": pod,
      "k8s.pod.uid": uid,
      "k8s.container.name": container,
      "k8s.container.restart_count": restarts,
    }),
  );
}
