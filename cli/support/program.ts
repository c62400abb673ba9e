import { inspect } from "node:util";
import { Command, InvalidArgumentError } from "commander";
import { parseDuration } from "../../lib/base/duration.js";
import { asError, codeOf, fileFailure, UserError } from "../../lib/base/errors.js";
import { version } from "../../lib/base/version.js";
import { fromGoStyle } from "./config-flags.js";

/** Adds a command. Its action imports what it needs, so that no command pays for another's start-up. */
export type Registrar = (program: Command) => void;

/** Set while a command runs that has something to tidy up before it ends. */
let stopping: AbortController | undefined;

export async function runProgram(commands: readonly Registrar[]): Promise<void> {
  const program = new Command("charmwire")
    .description("Juju observability relations, alert rule tools and a telemetry agent.")
    .version(version)
    .enablePositionalOptions()
    .showHelpAfterError("(add --help for usage)");
  for (const register of commands) register(program);
  // `charmwire … | head` closes the pipe early, which is not an error.
  process.stdout.on("error", (error) => {
    if (codeOf(error) !== "EPIPE") {
      console.error(`cannot write the output: ${fileFailure(error)}`);
      process.exitCode = 1;
    }
    if (stopping) stopping.abort();
    else process.exit();
  });
  // A log that cannot be written, as on a full disk, must not end the agent.
  process.stderr.on("error", () => undefined);
  try {
    await program.parseAsync(fromGoStyle(process.argv.slice(2), program), { from: "user" });
  } catch (error) {
    console.error(describe(error));
    process.exit(1);
  }
}

/** A stack trace is only for bugs. */
function describe(error: unknown): string {
  if (error instanceof UserError) return error.message;
  const { syscall, path } = asError(error) as NodeJS.ErrnoException;
  return syscall && path ? `cannot use ${path}: ${fileFailure(error)}` : inspect(error);
}

/**
 * Aborts at SIGINT, SIGTERM or any of `others`, and when the output is closed. Later signals are swallowed, so that a
 * clean stop can finish.
 */
export function interruption(...others: NodeJS.Signals[]): AbortController {
  const controller = new AbortController();
  stopping = controller;
  for (const signal of ["SIGINT", "SIGTERM", ...others]) process.on(signal, () => controller.abort());
  return controller;
}

/** Reads an option's value as milliseconds. */
export function durationOption(text: string): number {
  const millis = parseDuration(text) ?? 0;
  if (millis <= 0) throw new InvalidArgumentError("Expected a duration such as 30s.");
  return millis;
}

export function countOption(most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Expected a whole number above 0.");
    if (Number(text) > most) throw new InvalidArgumentError(`Expected a whole number of at most ${most}.`);
    return Number(text);
  };
}
