import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Option } from "commander";
import type { AgentOptions } from "../agent/agent.js";
import { logLevels, type LogLevel } from "../agent/runtime/logger.js";
import { holdsWithin, sleep } from "../lib/base/wait.js";
import { clusterOptions, withAlloyFlags, type ClusterFlags } from "./support/alloy-flags.js";
import { configOptions, withConfigFlags, type ConfigFlags } from "./support/config-flags.js";
import { interruption, type Registrar } from "./support/program.js";
import { leaveWasmUnoptimised, tuneHeap } from "./support/tune-v8.js";
import { check } from "./validate.js";

const LAST_FILE_CALLS_MILLIS = 2000;

interface Flags extends ConfigFlags, ClusterFlags {
  "storage.path"?: string;
  "server.http.listenAddr"?: string;
  "server.httpListenPort"?: string;
  "log.level"?: LogLevel;
  "stdin.as"?: string;
  dryRun?: boolean;
  inspect?: boolean;
  printConfigStderr?: boolean;
  checkSyntax?: boolean;
}

export const run: Registrar = (program) => {
  withAlloyFlags(withConfigFlags(program.command("run")))
    .description("Run the agent. SIGHUP reloads the config, and SIGTERM stops it cleanly.")
    .option(
      "--storage.path <dir>",
      "folder for queues and offsets (default: data-alloy, or beside Promtail's positions)",
    )
    .option("--server.http.listen-addr <address>", "address of the HTTP API (default: 127.0.0.1:12345, or Promtail's)")
    .option("--server.http-listen-port <port>", "Promtail: port of the HTTP API")
    .addOption(new Option("--log.level <level>", "least level of the agent's own log").choices(logLevels))
    .option("--dry-run", "print what each writer would send, send nothing, and save no offsets")
    .option("--stdin", "read standard input in place of the first log source or job, and stop at its end")
    .option("--stdin.as <id>", "the log source whose place it takes, such as loki.source.file.app")
    .option("--inspect", "print what each stage does to each line")
    .option("--print-config-stderr", "print the config in Alloy's form, without its secrets")
    .option("--check-syntax", "Promtail: only check the config")
    .action(async (path: string | undefined, flags: Flags) => {
      if (flags.checkSyntax) return check(configOptions(path, flags));
      const stopping = interruption();
      const starting = Promise.all([import("../agent/agent.js"), agentOptions(path, flags)]).then(
        ([{ Agent }, options]) => {
          leaveWasmUnoptimised();
          return Agent.start({
            ...options,
            interrupted: stopping.signal,
            onInputEnd: flags.stdin || flags.dryRun || flags.inspect ? () => stopping.abort() : undefined,
          });
        },
      );
      // A failed reload is logged by the agent, which keeps running.
      process.on("SIGHUP", () => void starting.then((agent) => agent.reload()).catch(() => undefined));
      const agent = await starting;
      tuneHeap();
      while (!stopping.signal.aborted) await sleep(Infinity, stopping.signal);
      await agent.stop();
      await exit();
    });
};

/** `process.exit` waits for Node's file threads, so with a call stuck on a hung mount only a signal ends the process. */
async function exit(): Promise<void> {
  await new Promise((flushed) => process.stdout.write("", flushed));
  const isIdle = (): boolean => !process.getActiveResourcesInfo().some((name) => /^(?:FSReq|CloseReq)/.test(name));
  if (await holdsWithin(LAST_FILE_CALLS_MILLIS, isIdle)) process.exit(0);
  process.removeAllListeners("SIGTERM");
  process.kill(process.pid, "SIGTERM");
}

async function agentOptions(path: string | undefined, flags: Flags): Promise<AgentOptions> {
  const config = configOptions(path, flags);
  const { printWithoutSecrets, readConfig } = await import("../agent/graph/config.js");
  const firstConfig = await readConfig(config);
  const { files, settings } = firstConfig;
  if (flags.printConfigStderr) console.error(await printWithoutSecrets(firstConfig));
  // A trial run must not take the port of the agent that runs for real.
  const usual =
    flags.stdin || flags.dryRun || settings.listenAddress === null
      ? undefined
      : (settings.listenAddress ?? "127.0.0.1:12345");
  const options: AgentOptions = {
    ...config,
    firstConfig,
    ownsProcess: true,
    storagePath: flags["storage.path"] ?? settings.storagePath ?? "data-alloy",
    listenAddress: flags["server.http.listenAddr"] ?? usual?.replace(/\d+$/, flags["server.httpListenPort"] ?? "$&"),
    cluster: clusterOptions(flags),
    promtailAccess: { anyoneReloads: settings.anyoneReloads, isOpen: flags["server.http.listenAddr"] !== undefined },
    logLevel: flags["log.level"],
    inspectStages: flags.inspect ? console.log : undefined,
  };
  if (flags.stdin && config.format === "alloy") {
    options.substitute = (await import("../agent/trial/standard-input.js")).standardInput(files, flags["stdin.as"]);
  }
  if (!flags.dryRun) return options;
  const storagePath = mkdtempSync(join(tmpdir(), "charmwire-dry-run-"));
  process.on("exit", () => rmSync(storagePath, { recursive: true, force: true }));
  const printing = (await import("../agent/trial/dry-run.js")).dryRun(console.log);
  const { substitute = (definition) => definition } = options;
  return { ...options, storagePath, substitute: (definition) => printing(substitute(definition)) };
}
