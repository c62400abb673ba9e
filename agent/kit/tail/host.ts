import type { LabelSet } from "../../../lib/labels/label-set.js";
import type { Logger } from "../../runtime/logger.js";
import type { LogOutlet } from "../sources/log-outlet.js";
import type { SavedState } from "../sources/saved-state.js";
import type { Encoding } from "./encoding.js";
import type { Position } from "./position.js";

/** What the component shares with its file readers. The settings change in place on a reload. */
export interface FileHost {
  readonly positions: SavedState<Position>;
  /** Positions imported from another agent, by path. Each is deleted once it has been used. */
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
  /** Sets the paths to read, each with the label sets for its lines. Resolves once they have been looked at. */
  setTargets(targets: ReadonlyMap<string, LabelSet[]>): Promise<void>;
  report(): FileReport[];
  /** Waits a short while for what was read to become safe. */
  stop(): Promise<void>;
}
