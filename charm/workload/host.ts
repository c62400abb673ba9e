export const usualPorts = {
  api: 12345,
  push: 3500,
  otlpGrpc: 4317,
  otlpHttp: 4318,
  profiles: 4319,
  zipkin: 9411,
  jaegerGrpc: 14250,
  jaegerHttp: 14268,
};

export type Ports = typeof usualPorts;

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
