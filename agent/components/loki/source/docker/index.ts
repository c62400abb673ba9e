import { isRecord } from "../../../../../lib/base/json.js";
import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import { Secret } from "../../../../../lib/base/secret.js";
import { forwardLogsTo } from "../../../../pipeline/logs.js";
import { defineComponent } from "../../../../runtime/component.js";
import { body, optional, optionalBlock, required, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { DockerApi, dockerHost, NoSuchObject } from "../../../../kit/clients/docker-api.js";
import { readForeignPositions } from "../../../../kit/sources/foreign-positions.js";
import { checkedHttpClient, httpClientFields } from "../../../../kit/clients/http-client.js";
import { LogOutlet } from "../../../../kit/sources/log-outlet.js";
import { relabelRulesArgument } from "../../../../kit/relabel/rules.js";
import { SavedState } from "../../../../kit/sources/saved-state.js";
import { streamLabels } from "../../../../kit/sources/stream-labels.js";
import { ruleDropCounter } from "../../../../kit/sources/drops.js";
import { ContainerLog, type ContainerCursor, type DockerHost } from "./container.js";

export default defineComponent({
  name: "loki.source.docker",
  summary: "Reads the logs of Docker containers.",
  example: `
    discovery.docker "local" {
      host = "unix:///var/run/docker.sock"
    }

    loki.source.docker "containers" {
      forward_to = [loki.write.default.receiver]
      host = "unix:///var/run/docker.sock"
      targets = discovery.docker.local.targets
      labels = {job = "docker"}
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: body({
    host: required(dockerHost, "Address of the daemon: `unix://`, `tcp://`, `http://` or `https://`."),
    targets: required(t.targets, "Containers, each with its id in `__meta_docker_container_id`."),
    forward_to: forwardLogsTo,
    labels: withDefault(t.labels, {}, "Labels to add to the entries."),
    relabel_rules: {
      ...relabelRulesArgument,
      doc: "Rules for the labels. They also see `__meta_docker_container_log_stream`.",
    },
    refresh_interval: withDefault(t.interval, "60s", "Time between checks for cursors of containers that are gone."),
    legacy_positions_file: optional(t.string, "Promtail's positions file, to import at the first start."),
    http_client_config: optionalBlock(body(httpClientFields, checkedHttpClient), "How to reach the daemon."),
  }),
  create(context) {
    const { health, metrics } = context;
    const entriesRead = metrics.counter("loki_source_docker_target_entries_total", "Entries read.");
    const droppedByRules = ruleDropCounter(metrics);
    const following = new Map<string, ContainerLog>();
    const finishing = new Map<string, ContainerLog>();
    let host: DockerHost | undefined;
    let connection: unknown;

    async function stopAll(): Promise<void> {
      await Promise.all([...following.values(), ...finishing.values()].map((container) => container.stop()));
      following.clear();
      await host?.api.close();
    }

    async function openCursors(legacyFile: string | undefined): Promise<SavedState<ContainerCursor>> {
      const cursors = await SavedState.open<ContainerCursor>(context, isRecord);
      if (!cursors.isNew) return cursors;
      for (const [key, value] of await readForeignPositions(context, legacyFile)) {
        // Promtail and Alloy save whole seconds, so the last second's lines are sent again and none is lost.
        const time = { seconds: Number(value), nanos: 0, count: 0 };
        if (key.startsWith("cursor-") && time.seconds > 0)
          cursors.set(key.slice("cursor-".length), { stdout: time, stderr: { ...time } });
      }
      return cursors;
    }

    return {
      async apply({ targets, labels, relabel_rules, ...args }, lifetime) {
        const wantedConnection = JSON.stringify(
          [args.host, args.http_client_config],
          function (this: Record<string, unknown>, key, value: unknown) {
            return this[key] instanceof Secret ? this[key].reveal() : value;
          },
        );
        if (!host || connection !== wantedConnection) {
          await stopAll();
          const cursors = host?.cursors ?? (await openCursors(args.legacy_positions_file));
          host = {
            api: new DockerApi(args.host, args.http_client_config),
            outlet: new LogOutlet(),
            cursors,
            health,
            entriesRead,
            droppedByRules,
          };
          connection = wantedConnection;
        }
        const { api, cursors, outlet } = host;
        outlet.receivers = args.forward_to;

        // A container has a target for each port and network, and is read for the first that the rules keep.
        const wanted = new Map<string, ContainerLog["labels"]>();
        for (const target of targets) {
          const id = target.__meta_docker_container_id;
          if (!id || wanted.has(id)) continue;
          const of = (stream: string): LabelSet | undefined =>
            streamLabels({ ...target, ...labels, __meta_docker_container_log_stream: stream }, relabel_rules);
          const streams = { stdout: of("stdout"), stderr: of("stderr") };
          if (streams.stdout ?? streams.stderr) wanted.set(id, streams);
        }
        for (const [id, container] of following) {
          if (wanted.has(id)) continue;
          following.delete(id);
          finishing.set(id, container);
          container.finish();
          void container.ended.then(() => {
            if (finishing.get(id) === container) finishing.delete(id);
          });
        }
        for (const [id, streams] of wanted) {
          const container = following.get(id) ?? new ContainerLog(id, streams, host, finishing.get(id)?.ended);
          container.labels = streams;
          following.set(id, container);
        }

        await cursors.saveDuring(lifetime);
        void lifetime.every(args.refresh_interval, async () => {
          for (const id of [...cursors.keys()].filter((each) => !following.has(each))) {
            const details = api.get(`/containers/${encodeURIComponent(id)}/json`, {}, lifetime.signal);
            await details.catch((error) => {
              if (error instanceof NoSuchObject) cursors.delete(id);
            });
          }
        });
      },
      async stop() {
        await stopAll();
        await host?.cursors.save();
      },
    };
  },
});
