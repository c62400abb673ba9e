export interface Command {
  program: string;
  args?: string[];
  env?: Record<string, string>;
}

/** A process that outlives the hook and is restarted whenever it exits. */
export interface Service {
  readonly running: boolean;
  /** Starts the process, unless it is already running with the same command. Returns whether it was started. */
  ensure(command: Command): Promise<boolean>;
  stop(): Promise<void>;
}
