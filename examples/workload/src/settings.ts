/** What the charm tells the workload, in a JSON file. */
export interface Settings {
  host: string;
  port: number;
  ordersPerSecond: number;
  logFile: string;
  /** All three are PEM. */
  tls?: { cert: string; key: string; ca: string };
  tracingUrl?: string;
  /** The attributes of every span's resource. */
  resource: Record<string, string>;
}
