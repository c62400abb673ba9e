import type { AgentServices } from "../runtime/component.js";
import type { Controller } from "../runtime/controller.js";

/** What the HTTP server needs of an agent. */
export interface AgentView {
  readonly ready: boolean;
  /** Why the last reload failed, if it did. */
  readonly reloadError?: string;
  readonly services: Pick<AgentServices, "registry" | "traffic" | "secrets">;
  readonly controller: Pick<Controller, "instances">;
  reload(): Promise<void>;
}
