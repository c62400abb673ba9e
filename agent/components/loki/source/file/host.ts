import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import type { Logger } from "../../../../runtime/logger.js";
import type { LogOutlet } from "../../../../kit/sources/log-outlet.js";
import type { SavedState } from "../../../../kit/sources/saved-state.js";
import type { Encoding } from "./encoding.js";
import type { Position } from "./position.js";

/** What the component shares with whatever reads its files. The settings change in place at a reload. */
export interface FileHost {
  readonly positions: SavedState<Position>;
  /** What another agent has saved, by path. Each serves once. */
  readonly foreign: Map<string, string>;
  readonly outlet: LogOutlet;
  readonly log: Logger;
  encoding: Encoding;
  tailFromEnd: boolean;
  pollMillis: number;
}

export interface FileReport {
  path: string;
  size: number;
  offset: number;
  linesRead: number;
}

export interface FileSource {
  /** Each path, to the label sets that its lines go out with. */
  setTargets(targets: ReadonlyMap<string, LabelSet[]>): void;
  report(): FileReport[];
  /** Waits a short while for what was read to become safe. */
  stop(): Promise<void>;
}

export const STOP_WAIT_MILLIS = 3000;
