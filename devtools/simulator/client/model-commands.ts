import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { architecture } from "../../../lib/base/architecture.js";
import { UserError } from "../../../lib/base/errors.js";
import { readIfPresent } from "../../../lib/base/files.js";
import { addModel } from "../controller/add-model.js";
import { JUJU_VERSION } from "../hook-variables.js";
import { SYSTEM_PATH } from "../local/launch.js";
import { readLog } from "../local/log-reader.js";
import { callModel, isModelUp } from "../local/model-client.js";
import { MODEL_NAME, modelsHome } from "../local/model-dirs.js";
import { formatStatus } from "../local/reports/tables.js";
import { currentModelFile, shortModelName, type JujuCommand } from "./invocation.js";
import { readChanges, readSettings } from "./settings.js";

const CONTROLLER_UUID = "00000000-0000-4000-8000-000000000000";

export const modelCommands: Record<string, JujuCommand> = {
  "add-model": {
    usage: "add-model NAME [--config KEY=VALUE] [--no-switch]",
    options: "config controller,c",
    switches: "no-switch",
    async run(call) {
      const [name, cloud] = call.expect(1, 2);
      if (cloud && cloud !== "local") throw new UserError(`cloud "${cloud}" is not supported: the only one is "local"`);
      await addModel({ name, hookPath: process.env.PATH ?? SYSTEM_PATH, config: readSettings(call.all("config")) });
      if (!call.has("no-switch")) writeFileSync(currentModelFile(), name);
      call.inform(`Added '${name}' model`);
    },
  },

  "destroy-model": {
    usage: "destroy-model NAME [--force] [--timeout DURATION]",
    options: "timeout,t",
    switches: "force no-wait no-prompt destroy-storage",
    async run(call) {
      const name = shortModelName(call.expect(1)[0]);
      if (!call.has("force")) {
        await callModel(name, "removeApplications", Object.keys((await callModel(name, "status")).applications), false);
        await callModel(name, "settle", call.millis("timeout", "10m"));
      }
      await callModel(name, "down");
      if (readIfPresent(currentModelFile()) === name) rmSync(currentModelFile());
      call.inform("Model destroyed.");
    },
  },

  switch: {
    usage: "switch [MODEL]",
    async run(call) {
      const [given] = call.expect(0, 1);
      if (!given) return call.terminal.out(`${call.model}\n`);
      const { model } = await callModel(shortModelName(given), "status");
      writeFileSync(currentModelFile(), model.name);
    },
  },

  models: {
    usage: "models [--format json|yaml]",
    options: "format",
    async run(call) {
      call.expect(0);
      const names: string[] = [];
      for (const name of readdirSync(modelsHome())) {
        if (MODEL_NAME.test(name) && (await isModelUp(name))) names.push(name);
      }
      const models = await Promise.all(names.map(describeModel));
      call.print({ models, "current-model": readIfPresent(currentModelFile()) }, () => names.join("\n"));
    },
  },

  "show-model": {
    usage: "show-model [MODEL] [--format json|yaml]",
    options: "format",
    async run(call) {
      const name = shortModelName(call.expect(0, 1)[0] ?? call.model);
      call.print({ [name]: await describeModel(name) });
    },
  },

  "model-config": {
    usage: "model-config [KEY[=VALUE]...] [--reset KEYS]",
    options: "format reset file",
    async run(call) {
      const { asked, changes } = readChanges(call, call.args);
      const config = await call.ask("configureModel", changes);
      if (asked && !Object.hasOwn(config, asked)) throw new UserError(`model config "${asked}" is not supported`);
      if (asked) call.print(config[asked]!.Value, () => String(config[asked]!.Value));
      else if (Object.keys(changes).length === 0) call.print(config);
    },
  },

  status: {
    usage: "status [--format json|yaml]",
    options: "format",
    switches: "relations integrations no-color utc",
    async run(call) {
      if (call.args.length > 0) throw new UserError("status filters are not supported by the local model");
      const report = await call.ask("status");
      const { relations, ...status } = report;
      call.print(status, () => formatStatus(report));
    },
  },

  "debug-log": {
    usage: "debug-log [--include UNIT] [--level LEVEL] [--limit N] [--tail]",
    options: "include,i level,l limit lines,n",
    switches: "replay tail no-tail",
    async run(call) {
      call.expect(0);
      const isWatched = call.terminal.isOwn && process.stdout.isTTY && !call.has("no-tail") && !call.option("limit");
      const lines = readLog(call.model, {
        include: call.all("include"),
        level: call.option("level"),
        last: call.count("limit") || call.count("lines"),
        follow: call.has("tail") || isWatched,
      });
      for await (const line of lines) call.terminal.out(`${line}\n`);
    },
  },

  version: {
    usage: "version [--all] [--format json|yaml]",
    options: "format",
    switches: "all",
    async run(call) {
      const version = `${JUJU_VERSION}-genericlinux-${architecture}`;
      call.print(call.has("all") ? { version } : version, () => version);
    },
  },
};

async function describeModel(name: string): Promise<object> {
  const { uuid, type, controller, cloud, version } = (await callModel(name, "status")).model;
  return {
    name: `admin/${name}`,
    "short-name": name,
    "model-uuid": uuid,
    "model-type": type,
    "controller-uuid": CONTROLLER_UUID,
    "controller-name": controller,
    "is-controller": false,
    owner: "admin",
    cloud,
    life: "alive",
    status: { current: "available" },
    "agent-version": version,
  };
}
