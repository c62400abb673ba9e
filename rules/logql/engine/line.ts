import type { Labels } from "../../../lib/labels/labels.js";
import type { Entry } from "./series.js";

export const ERROR = "__error__";
export const ERROR_DETAILS = "__error_details__";
export const PRESERVE_ERROR = "__preserve_error__";
export const CLASH_SUFFIX = "_extracted";

/** Changes a line, and returns whether it is kept. */
export type Step = (line: Line) => boolean;

/** A log line on its way through a pipeline. */
export class Line {
  readonly time: number;
  text: string;
  readonly labels: Map<string, string>;
  /** The value of `__error__`. */
  error = "";
  /** Whether Loki would have set `__error_details__`. Its text comes from Go's libraries, and is not known here. */
  hasErrorDetails = false;
  /** The labels that a stage has set. A later parser leaves them alone. */
  readonly extracted = new Set<string>();
  /** The labels that a stage has removed. `by` does not see them, even if a later stage sets them again. */
  readonly removed = new Set<string>();

  constructor(
    readonly stream: Labels,
    { time, line, metadata = {} }: Entry,
  ) {
    this.time = time;
    this.text = line;
    this.labels = new Map(Object.entries(stream));
    for (const [name, value] of Object.entries(metadata)) this.labels.set(this.freeName(name), value);
  }

  /** A label from the line or its metadata may not replace one of the stream. */
  freeName(name: string): string {
    return Object.hasOwn(this.stream, name) ? name + CLASH_SUFFIX : name;
  }

  set(name: string, value: string): void {
    this.labels.set(name, value);
    this.extracted.add(name);
  }

  remove(name: string): void {
    if (this.labels.delete(name)) this.removed.add(name);
  }

  fail(error: string): void {
    this.error = error;
    this.hasErrorDetails = true;
  }
}
