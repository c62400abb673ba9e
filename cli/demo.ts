import { durationOption, interruption, type Registrar } from "./support/program.js";

interface Flags {
  once?: boolean;
  kubernetes?: boolean;
  timeout?: number;
}

export const demo: Registrar = (program) => {
  program
    .command("demo")
    .description("Relate a workload, the agent and a sink on the local model, and show what arrives.")
    .option("--once", "exit as soon as everything has arrived")
    .option("--kubernetes", "use the Kubernetes charm and not the machine charm; needs pebble on PATH")
    .option("--timeout <duration>", "how long to wait for that (default: 2m)", durationOption)
    .action(async ({ once = false, kubernetes = false, timeout = 120_000 }: Flags) => {
      const { signal } = interruption("SIGHUP");
      const { runDemo } = await import("../devtools/demo/demo.js");
      await runDemo({ once, kubernetes, timeoutMillis: timeout, signal, print: console.log });
    });
};
