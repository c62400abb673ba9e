import { debugMetrics } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { absentIfEmpty, body, ignored } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { storageHandler } from "./handler.js";

const created = ignored("the folder is created as the agent's own storage is");

export default defineComponent({
  name: "otelcol.storage.file",
  summary:
    "Names the folder in which `otelcol.receiver.filelog` keeps its offsets. Without it they are kept under the storage path, where the queues of exporters always are.",
  example: `
    otelcol.storage.file "default" {
      directory = "/var/lib/offsets"
    }

    otelcol.receiver.filelog "default" {
      include = ["/var/log/*.log"]
      storage = otelcol.storage.file.default.handler
      output {}
    }
  `,
  args: body({
    directory: absentIfEmpty(
      t.string,
      "Each receiver gets a folder of its own in this one. By default, the storage path.",
    ),
    create_directory: created,
    directory_permissions: created,
    fsync: ignored("offsets are always synced"),
    timeout: ignored("no lock is waited for"),
    compaction: ignored("the files never hold much more than the present offsets"),
    ...debugMetrics,
  }),
  exports: { handler: { type: storageHandler, doc: "For the `storage` of a receiver." } },
  create: (context) => ({ apply: ({ directory }) => context.publish({ handler: storageHandler.wrap({ directory }) }) }),
});
