import { join } from "node:path";
import { replaceFile } from "../../../lib/base/storage.js";
import type { Labels } from "../../../lib/labels/labels.js";
import {
  defineComponent,
  type Behaviour,
  type ComponentContext,
  type ComponentDefinition,
} from "../../runtime/component.js";
import { Lifetime } from "../../runtime/lifetime.js";
import type { Body } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { findBinary, notInstalled, supervise, type Program } from "./supervise.js";
import { exporterLabels } from "./target.js";

/** How to start an exporter, derived from its component's arguments. */
export interface Launch {
  flags: string[];
  env?: Program["env"];
  /** Variables that come from files, which checking a config must not read. */
  readEnv?: () => Promise<Program["env"]>;
  /** Maps a flag to file content. The content is written to a private file, whose path is passed with that flag. */
  files?: Record<string, string>;
  /** Labels for each target. The default is one target. */
  targets?: Labels[];
}

interface Exporter extends Pick<Program, "binaries" | "install" | "olderListenFlag"> {
  name: string;
  summary: string;
  example: string;
  args: Body<Launch>;
  listenFlags?: (port: number) => string[];
  /** Whether `instance` is the component's id, and not the host's name. */
  isInstanceId?: boolean;
}

/** Defines a component that runs the upstream exporter on loopback and exports it as a scrape target. */
export function defineExporter(exporter: Exporter): ComponentDefinition {
  const { name, summary, example, args, binaries, install } = exporter;
  return defineComponent({
    name: `prometheus.exporter.${name}`,
    summary: `${summary} It runs \`${binaries[0]}\` from PATH: ${install}.`,
    example,
    args,
    exports: { targets: { type: t.targets, doc: "What to scrape, once the exporter listens." } },
    missingProgram: async () => ((await findBinary(binaries)) ? undefined : notInstalled(exporter)),
    create: (context) => runExporter(exporter, context),
  });
}

function runExporter(exporter: Exporter, context: ComponentContext<"targets">): Behaviour<Launch> {
  const { id, dataDir, health } = context;
  const { listenFlags = (port) => [`--web.listen-address=127.0.0.1:${port}`] } = exporter;
  const shared = { ...exporterLabels(exporter.name, id), ...(exporter.isInstanceId && { instance: id }) };
  let running: { settings: string; lifetime: Lifetime } | undefined;
  let targets: Labels[] = [];
  /** 0 until the exporter has listened. */
  let port = 0;

  const publish = (): void => {
    const __address__ = `127.0.0.1:${port}`;
    context.publish({ targets: port === 0 ? [] : targets.map((labels) => ({ __address__, ...shared, ...labels })) });
  };
  const onListening = (taken: number): void => {
    port = taken;
    publish();
  };
  const stop = async (): Promise<void> => {
    await running?.lifetime.end();
    running = undefined;
  };

  return {
    async apply({ flags, files = {}, ...launch }) {
      targets = launch.targets ?? [{}];
      publish();
      const env = { ...launch.env, ...(await launch.readEnv?.()) };
      // Probes often come from discovery, and a change to them alone must not restart the exporter.
      const settings = JSON.stringify([flags, files, env]);
      if (running?.settings === settings) return;
      await stop();

      const fileFlags: string[] = [];
      for (const [flag, content] of Object.entries(files)) {
        await replaceFile(join(dataDir, flag), content);
        fileFlags.push(`--${flag}=${join(dataDir, flag)}`);
      }
      const args = (free: number): string[] => [...listenFlags(free), ...fileFlags];
      const program = { ...exporter, env, args, settings: flags, lastPort: port };
      const lifetime = new Lifetime(health);
      lifetime.background(() => supervise(context, program, lifetime.signal, onListening));
      running = { settings, lifetime };
    },
    stop,
  };
}
