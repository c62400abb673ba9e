import { inspect } from "node:util";
import { Command, InvalidArgumentError } from "commander";
import { parseDuration } from "../../lib/duration.js";
import { codeOf, UserError } from "../../lib/errors.js";
import { version } from "../../lib/version.js";
import { fromGoStyle } from "./config-flags.js";

/** Adds a command. Its action imports what it needs, so that no command pays for another's start-up. */
export type Registrar = (program: Command) => void;

export async function runProgram(commands: readonly Registrar[]): Promise<void> {
  const program = new Command("charmwire")
    .description("Juju observability relations, alert rule tools and a telemetry agent.")
    .version(version)
    .showHelpAfterError("(add --help for usage)");
  for (const register of commands) register(program);
  // `charmwire … | head` closes the pipe early, which is no fault.
  process.stdout.on("error", (error) => process.exit(codeOf(error) === "EPIPE" ? 0 : 1));
  try {
    await program.parseAsync(fromGoStyle(process.argv.slice(2)), { from: "user" });
  } catch (error) {
    console.error(error instanceof UserError ? error.message : inspect(error));
    process.exit(1);
  }
}

/** Aborts at SIGINT, SIGTERM or any of `others`. Later signals are swallowed, so that a clean stop can finish. */
export function interruption(...others: NodeJS.Signals[]): AbortController {
  const controller = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM", ...others]) process.on(signal, () => controller.abort());
  return controller;
}

/** Reads an option's value as milliseconds. */
export function durationOption(text: string): number {
  const millis = parseDuration(text) ?? 0;
  if (millis <= 0) throw new InvalidArgumentError("Expected a duration such as 30s.");
  return millis;
}

export function countOption(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Expected a whole number above 0.");
  return Number(text);
}
