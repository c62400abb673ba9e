import { sleep } from "../lib/wait.js";
import { interruption, type Registrar } from "./support/program.js";

interface Flags {
  "storage.path": string;
  "server.http.listenAddr": string;
}

export const run: Registrar = (program) => {
  program
    .command("run")
    .description("Run the agent. SIGHUP reloads the config, and SIGTERM stops it cleanly.")
    .argument("<path>", "config file")
    .option("--storage.path <dir>", "folder for queues and offsets", "data-alloy")
    .option("--server.http.listen-addr <address>", "address of the HTTP API", "127.0.0.1:12345")
    .action(async (configPath: string, flags: Flags) => {
      const { signal } = interruption();
      const starting = import("../agent/agent.js").then(({ Agent }) =>
        Agent.start({ configPath, storagePath: flags["storage.path"], listenAddress: flags["server.http.listenAddr"] }),
      );
      // A failed reload is logged by the agent, which keeps running.
      process.on("SIGHUP", () => void starting.then((agent) => agent.reload()).catch(() => undefined));
      const agent = await starting;
      agent.reportProcessMetrics();
      while (!signal.aborted) await sleep(Infinity, signal);
      await agent.stop();
      process.exit(0);
    });
};
