export interface Ports {
  api: number;
  push: number;
  otlpHttp: number;
  otlpGrpc: number;
}

/** Where the agent runs: a machine or a container. Files are named within the agent's own folder. */
export interface AgentHost {
  /** The path by which the agent knows a file. */
  path(name: string): string;
  read(name: string): Promise<string | undefined>;
  write(name: string, content: string): Promise<void>;
  ports(): Promise<Ports>;
  /** Makes sure that the agent runs with these arguments. Returns whether it had to be started. */
  run(args: string[]): Promise<boolean>;
  /** Where an operator finds the agent's output. */
  readonly output: string;
}
