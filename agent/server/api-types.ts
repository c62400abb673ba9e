// What the JSON API answers. The web UI is built against these.

export interface HealthView {
  state: "unknown" | "healthy" | "unhealthy" | "exited";
  message: string;
  updatedTime: string;
}

export interface ComponentSummary {
  /** `moduleID/localID`, or `localID` alone outside any module. */
  id: string;
  localID: string;
  moduleID: string;
  name: string;
  label: string;
  health: HealthView;
  /** What is wrong without making it unhealthy: targets that are down, data that was dropped, and the like. */
  problems: string[];
  /** It stands for a module, its arguments or a `foreach`, and handles no data. */
  isStructural: boolean;
  referencesTo: string[];
  referencedBy: string[];
  /** The components that this one sends data to, through whatever modules lie between. */
  sendsTo: string[];
  /** The components whose values it uses, through whatever modules lie between. */
  takesValuesFrom: string[];
}

export interface ComponentDetail extends ComponentSummary {
  summary: string;
  /** As config text, with secrets left out. */
  arguments: string;
  exports: string;
  /** The arguments and exports that are too long for that text. */
  lists: Record<string, unknown[]>;
  debugInfo?: unknown;
  /** For each list here or in `debugInfo`, how many items match the search, before any limit. */
  matches: Record<string, number>;
  /** Whether a line can be posted to `try/<id>`. */
  takesTrials: boolean;
}

/** How much has passed from one component to another since the agent started. */
export interface EdgeCount {
  from: string;
  to: string;
  unit: string;
  items: number;
  /** Absent until something has passed twice. */
  perSecond?: number;
}

export interface AgentStatus {
  version: string;
  hostname: string;
  reloadError?: string;
  liveDebugging: boolean;
  /** In milliseconds, on a clock that is never set back. */
  clock: number;
  edges: EdgeCount[];
}

/** One line of the live view. */
export interface LiveItem {
  time: string;
  direction: "in" | "out";
  peer: string;
  labels: string;
  text: string;
}

export interface LiveUpdate {
  items: LiveItem[];
  /** Items that passed but are not shown, because there were too many. */
  skipped: number;
}
