import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { UserError } from "../../../lib/base/errors.js";
import type { CharmOptions } from "../local/local-model.js";
import { callersPython } from "../local/python.js";
import { splitAssignment, wholeNumber, type Invocation, type JujuCommand } from "./invocation.js";
import { readChanges, readSettings, sectionOf } from "./settings.js";

const MAX_UNITS = 200;

export const applicationCommands: Record<string, JujuCommand> = {
  deploy: {
    usage:
      "deploy PATH [NAME] [-n N] [--config KEY=VALUE] [--resource NAME=PATH] [--storage NAME=COUNT] [--base BASE] [--trust]",
    options: "num-units,n config resource storage base constraints",
    switches: "trust force",
    async run(call) {
      const [charm, name] = call.expect(1, 2);
      if (/\.ya?ml$/.test(charm))
        throw new UserError('bundles are not supported here: use "charmwire model up --isolate"');
      if (call.option("constraints")) call.inform("WARNING constraints have no effect on the local model");
      const deployed = await call.ask("deploy", {
        ...(await readCharmOptions(call, charm)),
        name,
        units: call.count("num-units", MAX_UNITS),
        base: call.option("base"),
        config: readSettings(call.all("config"), sectionOf(name)),
        storage: Object.fromEntries(call.all("storage").map(readStorageCount)),
        trust: call.has("trust"),
      });
      call.inform(`Deployed "${deployed.name}" from local charm ${charm}`);
    },
  },

  refresh: {
    usage: "refresh APP --path PATH [--force-units] [--config KEY=VALUE] [--resource NAME=PATH] [--trust]",
    options: "path config resource",
    switches: "force force-base force-units trust",
    async run(call) {
      const [app] = call.expect(1);
      const path = call.option("path");
      if (!path) throw new UserError("refresh needs --path: Charmhub is not supported by the local model");
      await call.ask("refresh", app, {
        ...(await readCharmOptions(call, path)),
        config: readSettings(call.all("config"), sectionOf(app)),
        forceUnits: call.has("force-units"),
      });
      if (call.has("trust")) await call.ask("trust", app, true);
    },
  },

  "remove-application": {
    usage: "remove-application APP... [--force]",
    switches: "force no-wait no-prompt destroy-storage",
    run: (call) => call.ask("removeApplications", call.expect(1, Infinity), call.has("force")),
  },

  config: {
    usage: "config APP [KEY[=VALUE]...] [--reset KEYS] [--file FILE] [--format json|yaml]",
    options: "format reset file",
    async run(call) {
      const [app, ...words] = call.expect(1, Infinity);
      const { asked, changes } = readChanges(call, words, sectionOf(app));
      if (Object.keys(changes).length > 0) {
        await call.ask("configure", app, changes);
        return;
      }
      const report = await call.ask("showConfig", app);
      if (!asked) return call.print(report);
      const option = new Map(Object.entries({ ...report["application-config"], ...report.settings })).get(asked);
      if (!option) throw new UserError(`key "${asked}" not found in "${app}" application config or charm settings`);
      // Juju ignores --format for one key.
      call.terminal.out(`${option.value ?? ""}\n`);
    },
  },

  trust: {
    usage: "trust APP [--remove] [--scope cluster]",
    options: "scope",
    switches: "remove",
    run: (call) => call.ask("trust", call.expect(1)[0], !call.has("remove")),
  },

  "add-unit": {
    usage: "add-unit APP [-n N]",
    options: "num-units,n",
    run: (call) => call.ask("addUnits", call.expect(1)[0], call.count("num-units", MAX_UNITS) ?? 1),
  },

  "remove-unit": {
    usage: "remove-unit UNIT... [--force] | APP --num-units N",
    options: "num-units",
    switches: "force no-wait no-prompt destroy-storage",
    async run(call) {
      const count = call.count("num-units");
      if (count !== undefined) return scalePods(call, call.expect(1)[0], { by: -count });
      const units = call.expect(1, Infinity);
      for (const unit of units) {
        if (await call.ask("isOnKubernetes", unit.split("/")[0]!)) {
          throw new UserError(
            "k8s models do not support removing named units: specify an application with --num-units",
          );
        }
      }
      return call.ask("removeUnits", units, call.has("force"));
    },
  },
  "scale-application": {
    usage: "scale-application APP N",
    run(call) {
      const [app, scale] = call.expect(2);
      return scalePods(call, app, { scale: wholeNumber(scale, "the scale", MAX_UNITS) });
    },
  },
};

async function scalePods(call: Invocation, app: string, target: { scale: number } | { by: number }): Promise<void> {
  if (!(await call.ask("isOnKubernetes", app))) {
    throw new UserError(
      `"${app}" runs on machines, so Juju does not scale it: use add-unit, or name the units to remove`,
    );
  }
  await call.ask("scale", app, target);
}

async function readCharmOptions(call: Invocation, charm: string): Promise<CharmOptions> {
  if (!existsSync(charm)) {
    if (/^[./]/.test(charm)) throw new UserError(`no charm was found at "${charm}"`);
    throw new UserError(`"${charm}" is not a path: Charmhub is not supported by the local model`);
  }
  if (!(await call.ask("isIsolated"))) {
    throw new UserError(
      `model "${call.model}" is not isolated: use "charmwire model" for it, or add-model for another`,
    );
  }
  return { charm: resolve(charm), python: callersPython(), resources: readResources(call.all("resource")) };
}

/** Reads each `NAME=VALUE`. A value that is no path, such as an image's name, stays as it is. */
export function readResources(words: string[]): Record<string, string> {
  const entries = words.map(splitAssignment).map(([name, value]): [string, string] => {
    if (existsSync(value)) return [name, resolve(value)];
    if (/^[./]/.test(value)) throw new UserError(`resource "${name}": ${value} does not exist`);
    return [name, value];
  });
  return Object.fromEntries(entries);
}

/** A directive is `NAME=POOL,COUNT,SIZE`, in any order and with any left out. Only the count means something here. */
function readStorageCount(directive: string): [string, number] {
  const [name, fields] = splitAssignment(directive);
  return [name, Number(fields.split(",").find((field) => /^\d+$/.test(field)) ?? 1)];
}
