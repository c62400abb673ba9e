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
  referencesTo: string[];
  referencedBy: string[];
  /** The components that this one sends data to, through whatever modules lie between. */
  sendsTo: string[];
}

export interface ComponentDetail extends ComponentSummary {
  summary: string;
  /** As config text, with secrets left out. */
  arguments: string;
  exports: string;
  debugInfo?: unknown;
}

/** How much has passed from one component to another since someone began to watch. */
export interface EdgeCount {
  from: string;
  to: string;
  unit: string;
  items: number;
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
