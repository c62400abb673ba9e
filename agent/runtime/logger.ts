export const logLevels = ["debug", "info", "warn", "error"] as const;
export type LogLevel = (typeof logLevels)[number];
export type LogFields = Readonly<Record<string, string | number | boolean | undefined>>;

/** Shared by a logger and all that derive from it, so a change takes effect everywhere. */
export interface LogOutput {
  level: LogLevel;
  format: "logfmt" | "json";
  write(line: string): void;
  /** Also gets each line. */
  copy?(line: string): void;
  /** @internal Hides the secrets in a message or a field. */
  conceal?(text: string): string;
}

/** The agent's own log. */
export class Logger {
  constructor(
    readonly output: LogOutput = {
      level: "info",
      format: "logfmt",
      write: (line) => process.stderr.write(`${line}\n`),
    },
    private readonly fields: LogFields = {},
  ) {}

  with(fields: LogFields): Logger {
    return new Logger(this.output, { ...this.fields, ...fields });
  }

  debug(message: string, fields?: LogFields): void {
    this.#log("debug", message, fields);
  }

  info(message: string, fields?: LogFields): void {
    this.#log("info", message, fields);
  }

  warn(message: string, fields?: LogFields): void {
    this.#log("warn", message, fields);
  }

  error(message: string, fields?: LogFields): void {
    this.#log("error", message, fields);
  }

  #log(level: LogLevel, msg: string, fields?: LogFields): void {
    if (logLevels.indexOf(level) < logLevels.indexOf(this.output.level)) return;
    const concealed = Object.entries({ msg, ...this.fields, ...fields }).map(
      ([key, value]) => [key, typeof value === "string" ? (this.output.conceal?.(value) ?? value) : value] as const,
    );
    const record = { ts: new Date().toISOString(), level, ...Object.fromEntries(concealed) };
    const line = this.output.format === "json" ? JSON.stringify(record) : logfmt(record);
    this.output.write(line);
    this.output.copy?.(line);
  }
}

function logfmt(record: LogFields): string {
  return Object.entries(record)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${/^[^\s"=\p{Cc}]+$/u.test(`${value}`) ? value : JSON.stringify(value)}`)
    .join(" ");
}
