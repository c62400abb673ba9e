import { durationOption, interruption, type Registrar } from "./support/program.js";

export const demo: Registrar = (program) => {
  program
    .command("demo")
    .description("Relate a workload, the agent and a sink on the local model, and show what arrives.")
    .option("--once", "exit as soon as everything has arrived")
    .option("--timeout <duration>", "how long to wait for that (default: 2m)", durationOption)
    .action(async ({ once = false, timeout = 120_000 }: { once?: boolean; timeout?: number }) => {
      const { signal } = interruption("SIGHUP");
      const { runDemo } = await import("../lib/simulator/demo/demo.js");
      await runDemo({ once, timeoutMillis: timeout, signal, print: console.log });
    });
};
