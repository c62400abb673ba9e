import type { InputProbe } from "../../../pipeline/logs.js";
import type { ComponentContext } from "../../../runtime/component.js";
import {
  body,
  optional,
  withDefault,
  type Body,
  type Decoded,
  type Field,
  type Fields,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import type { Line } from "./line.js";
import type { PendingAck } from "./pending-ack.js";

/** Processes a line, and calls the next step with each line that results. */
export type Step = (line: Line) => void;

/**
 * The part of a stage that holds lines back. It calls `hold` for each line that it takes, and `resume` for each that it
 * passes on.
 */
export interface Holder {
  /** The time between calls of `release` while lines are held. */
  tickMillis: number;
  /** Passes on the lines that are due, or all lines for a flush. Returns whether any are still held. */
  release(all: boolean): boolean;
  /** Discards every unfinished entry that has one of these acknowledgements, and fails all that the entry has. */
  discard?(acks: ReadonlySet<PendingAck>, error: unknown): void;
}

/** What a running pipeline offers its stages. */
export interface StageHost {
  readonly context: Omit<ComponentContext, "publish">;
  /** Reports on the source of the current batch. */
  readonly input: InputProbe | undefined;
  /** The lines that any stage has dropped. */
  readonly drops: { count: number; lastReason: string };
  chain(stages: readonly Stage[], last: Step): Step;
  /** Counts a line as dropped. */
  drop(reason: string): void;
  /** A counter with one label that is cheap enough to call for each line. */
  counter(name: string, help: string, label: string): (labelValue: string) => void;
  addHolder(holder: Holder): void;
  /** Moves the acknowledgement of `line` to `acks`. With `blocking`, `receive` waits for it in every holding mode. */
  hold(line: Line, acks: PendingAck[], blocking?: boolean): void;
  /** Passes on a held line. `acks` are released once it is safe. */
  resume(line: Line, acks: PendingAck[], next: Step): void;
  /** Work that must be done before the first line. */
  prepare(work: Promise<void>): void;
  onClose(cleanUp: () => void): void;
}

export interface Stage {
  name?: string;
  start(next: Step, host: StageHost): Step;
}

/**
 * Defines a stage. `compile` runs when the config is checked, and its result runs when a pipeline starts. State belongs
 * in the latter, because a trial of a line starts the same stages beside the running ones.
 */
export function stage<F extends Fields>(
  doc: string,
  fields: F,
  compile: (args: Decoded<F>) => Stage["start"],
): Body<Stage, F> {
  return { ...body(fields, (args) => ({ start: compile(args) })), doc };
}

/** Builds a stage that changes lines and passes on all of them. */
export function changing(change: (line: Line) => void): Stage["start"] {
  return (next) => (line) => {
    change(line);
    next(line);
  };
}

/** Builds a stage that only filters lines. */
export function dropping(reason: string, isDropped: (line: Line) => boolean): Stage["start"] {
  return (next, host) => (line) => (isDropped(line) ? host.drop(reason) : next(line));
}

export const sourceField = optional(t.string, "Extracted value to read in place of the line.");

/** The `dialect` argument of the few stages whose results differ between Alloy and Promtail. */
export function dialectField(difference: string): Field<"alloy" | "promtail"> {
  return withDefault(
    t.oneOf("alloy", "promtail"),
    "alloy",
    `Which agent's behaviour to follow. In Promtail, ${difference}.`,
  );
}

/** Returns an error message if `source` is set but empty. */
export function emptySource({ source }: { source: string | undefined }): string | undefined {
  return source === "" ? "source is empty" : undefined;
}

/** Maps each name to the source of its value. Null or an empty string means the name itself. */
export const nameMap: t.Type<[name: string, source: string][]> = {
  name: "map(string)",
  decode: (value) =>
    Object.entries(t.map(t.any).decode(value)).map(([name, source]) => [name, t.string.decode(source ?? "") || name]),
};
