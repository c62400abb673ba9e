import type { Bag } from "../../../lib/juju/hook-tools.js";
import { parseSecretContent } from "../tools/secret-tools.js";
import { splitAssignment, type Invocation, type JujuCommand } from "./invocation.js";
import { readMapping, readText, scalarsOf } from "./settings.js";

export const secretCommands: Record<string, JujuCommand> = {
  "add-secret": {
    usage: "add-secret NAME [KEY[#base64|#file]=VALUE...] [--file FILE] [--info TEXT]",
    options: "file info",
    async run(call) {
      const [name, ...words] = call.expect(1, Infinity);
      const uri = await call.ask("addSecret", {
        name,
        content: readContent(call, words),
        description: call.option("info"),
      });
      call.terminal.out(`${uri}\n`);
    },
  },

  "update-secret": {
    usage: "update-secret SECRET [KEY=VALUE...] [--file FILE] [--info TEXT] [--name NAME] [--auto-prune]",
    options: "file info name",
    switches: "auto-prune",
    run(call) {
      const [secret, ...words] = call.expect(1, Infinity);
      return call.ask("updateSecret", secret, {
        content: readContent(call, words),
        description: call.option("info"),
        name: call.option("name"),
        autoPrune: call.option("auto-prune") ? call.has("auto-prune") : undefined,
      });
    },
  },

  "remove-secret": {
    usage: "remove-secret SECRET [--revision N]",
    options: "revision",
    run: (call) => call.ask("removeSecret", call.expect(1)[0], call.count("revision") ?? null),
  },

  "grant-secret": { usage: "grant-secret SECRET APP[,APP...]", run: (call) => setAccess(call, true) },
  "revoke-secret": { usage: "revoke-secret SECRET APP[,APP...]", run: (call) => setAccess(call, false) },

  secrets: {
    usage: "secrets [--owner OWNER] [--format json|yaml]",
    options: "format owner",
    async run(call) {
      call.expect(0);
      const wanted = call.option("owner");
      const isWanted = (owner: string): boolean =>
        !wanted || [owner, `application-${owner}`, `unit-${owner.replace("/", "-")}`].includes(wanted);
      const secrets = Object.entries(await call.ask("showSecrets", null, {}));
      call.print(Object.fromEntries(secrets.filter(([, { owner }]) => isWanted(owner))));
    },
  },

  "show-secret": {
    usage: "show-secret SECRET [--reveal] [--revision N] [--revisions] [--format json|yaml]",
    options: "format revision,r",
    switches: "reveal revisions",
    async run(call) {
      const view = { reveal: call.has("reveal"), revision: call.count("revision"), revisions: call.has("revisions") };
      call.print(await call.ask("showSecrets", call.expect(1)[0], view));
    },
  },
};

function setAccess(call: Invocation, granted: boolean): Promise<void> {
  const [secret, apps] = call.expect(2);
  return call.ask("setSecretAccess", secret, apps.split(","), granted);
}

function readContent(call: Invocation, words: string[]): Bag | undefined {
  const file = call.option("file");
  const pairs = { ...(file && scalarsOf(readMapping(file), file)), ...Object.fromEntries(words.map(splitAssignment)) };
  return Object.keys(pairs).length > 0 ? parseSecretContent(pairs, readText) : undefined;
}
