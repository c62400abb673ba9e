// The `juju` client's command line, on the local model.
import { UserError } from "../../../lib/base/errors.js";
import { ModelNotUp } from "../local/model-client.js";
import { applicationCommands } from "./application-commands.js";
import { Invocation, type JujuCommand, type Terminal } from "./invocation.js";
import { modelCommands } from "./model-commands.js";
import { relationCommands } from "./relation-commands.js";
import { secretCommands } from "./secret-commands.js";
import { unitCommands } from "./unit-commands.js";

const commands = new Map<string, JujuCommand>(
  Object.entries({ ...modelCommands, ...applicationCommands, ...relationCommands, ...unitCommands, ...secretCommands }),
);

const SUMMARY = "Run isolated local models, with the juju client's arguments. Without -m, the current model is used.";

const aliases = new Map([
  ["relate", "integrate"],
  ["resolve", "resolved"],
  ["list-models", "models"],
  ["list-secrets", "secrets"],
  ["--version", "version"],
]);

/** Runs one command, and returns its exit code. */
export async function runJuju([given = "help", ...words]: string[], terminal: Terminal): Promise<number> {
  if (["help", "--help", "-h"].includes(given)) {
    const usages = [...commands.values()].map(({ usage }) => `  ${usage}\n`);
    terminal.out(`Usage: charmwire juju COMMAND -m MODEL ...\n\n${SUMMARY}\n\n${usages.join("")}`);
    return 0;
  }
  const name = aliases.get(given) ?? given;
  const command = commands.get(name);
  try {
    if (!command) throw new UserError(`juju ${name} is not supported by the local model; see "charmwire juju help"`);
    if (words[0] === "--help" || words[0] === "-h") {
      terminal.out(`Usage: charmwire juju ${command.usage}\n`);
      return 0;
    }
    return (await command.run(new Invocation(name, command, words, terminal))) ?? 0;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    terminal.err(`ERROR ${error instanceof ModelNotUp ? `model "${error.model}" not found` : error.message}\n`);
    return 1;
  }
}
