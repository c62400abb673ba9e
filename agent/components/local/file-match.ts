import { defineComponent } from "../../runtime/component.js";
import { body, required } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { fileMatchFields } from "../../kit/files/glob-fields.js";
import { FileFinder } from "../../kit/files/file-finder.js";

export default defineComponent({
  name: "local.file_match",
  summary: "Finds the files that match glob patterns.",
  example: `
    local.file_match "logs" {
      path_targets = [{ "__path__" = "/var/log/**/*.log", "job" = "system" }]
    }

    loki.source.file "logs" {
      targets = local.file_match.logs.targets
      forward_to = [loki.write.default.receiver]
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: body({
    path_targets: required(t.targets, "Targets with a glob in `__path__`, and optionally one in `__path_exclude__`."),
    ...fileMatchFields,
  }),
  exports: { targets: { type: t.targets, doc: "One target for each file, with its path in `__path__`." } },
  create(context) {
    const finder = new FileFinder();
    return {
      apply: ({ path_targets, ...settings }, lifetime) =>
        finder.follow(path_targets, settings, lifetime, (targets) => context.publish({ targets })),
    };
  },
});
