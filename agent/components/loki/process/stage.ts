import type { LogBatch } from "../../../pipeline/logs.js";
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
import type { Claim } from "./ticket.js";

/** Takes a line, and calls the next step with whatever goes on. */
export type Step = (line: Line) => void;

/** A stage that keeps lines back. */
export interface Holder {
  /** How often it wants `release` to be called while lines are kept back. */
  tickMillis: number;
  /** Passes on the lines that are due, or all of them. Tells whether any are left. */
  release(all: boolean): boolean;
  /** Gives up every unfinished entry that holds one of these claims, and fails all of that entry's claims. */
  discard?(claims: ReadonlySet<Claim>, error: unknown): void;
}

/** What a running pipeline offers its stages. */
export interface StageHost {
  readonly context: Omit<ComponentContext, "publish">;
  /** The source of the batch that is passing through. */
  readonly input: LogBatch["input"];
  chain(stages: readonly Stage[], last: Step): Step;
  /** Counts a line as dropped. */
  drop(reason: string): void;
  /** A counter with one label that is cheap enough to call for each line. */
  counter(name: string, help: string, label: string): (labelValue: string) => void;
  addHolder(holder: Holder): void;
  /** Moves the acknowledgement of `line` to `tickets`. With `blocking`, its source waits for it too. */
  hold(line: Line, tickets: Claim[], blocking?: boolean): void;
  /** Passes on a line that was kept back. */
  resume(line: Line, tickets: Claim[], next: Step): void;
  /** Work that must be done before the first line. */
  prepare(work: Promise<void>): void;
  onClose(cleanUp: () => void): void;
}

export interface Stage {
  name?: string;
  start(next: Step, host: StageHost): Step;
}

/** `compile` runs when the config is checked, and what it gives runs when the pipeline starts. */
export function stage<F extends Fields>(
  doc: string,
  fields: F,
  compile: (args: Decoded<F>) => Stage["start"],
): Body<Stage, F> {
  return { ...body(fields, (args) => ({ start: compile(args) })), doc };
}

/** For a stage that passes on every line. */
export function changing(change: (line: Line) => void): Stage["start"] {
  return (next) => (line) => {
    change(line);
    next(line);
  };
}

/** For a stage that only decides which lines go on. */
export function dropping(reason: string, isDropped: (line: Line) => boolean): Stage["start"] {
  return (next, host) => (line) => (isDropped(line) ? host.drop(reason) : next(line));
}

export const sourceField = optional(t.string, "Extracted value to read in place of the line.");

/** For the few stages whose results in Alloy and in Promtail differ. */
export function dialectField(difference: string): Field<"alloy" | "promtail"> {
  return withDefault(t.oneOf("alloy", "promtail"), "alloy", `Whose results to give. In Promtail, ${difference}.`);
}

/** The objection to a `source` that is set and empty. */
export function emptySource({ source }: { source: string | undefined }): string | undefined {
  return source === "" ? "source is empty" : undefined;
}

/** A name to where its value comes from. Null or an empty string means the name itself. */
export const nameMap: t.Type<[name: string, source: string][]> = {
  name: "map(string)",
  decode: (value) =>
    Object.entries(t.map(t.any).decode(value)).map(([name, source]) => [name, t.string.decode(source ?? "") || name]),
};
