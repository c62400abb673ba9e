import { Secret } from "../../../lib/base/secret.js";
import { decodeData } from "../../../lib/base/text.js";
import { readUserFile } from "../../../lib/base/user-files.js";
import { defineComponent } from "../../runtime/component.js";
import { body, required, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { watchFields, watchPaths } from "../../kit/files/watch-files.js";

export default defineComponent({
  name: "local.file",
  summary: "Exports a file's content and follows changes to it.",
  example: `
    local.file "token" {
      filename = "/etc/charmwire/token"
      is_secret = true
    }

    loki.write "default" {
      endpoint {
        url = "https://loki.example.com/loki/api/v1/push"
        bearer_token = local.file.token.content
      }
    }
  `,
  args: body({
    filename: required(t.string, "Path of the file."),
    is_secret: withDefault(t.bool, false, "Export the content as a secret."),
    ...watchFields,
  }),
  exports: { content: { type: t.stringOrSecret, doc: "Text of the latest successful read." } },
  create: (context) => ({
    apply({ filename, is_secret, detector, poll_frequency }, lifetime) {
      const read = async (): Promise<void> => {
        // The content is data, such as a password, so its line ends are left as they are.
        const text = decodeData(await readUserFile(filename, lifetime.signal));
        context.publish({ content: is_secret ? new Secret(text) : text });
      };
      return lifetime.every(poll_frequency, read, watchPaths(detector === "poll" ? [] : [filename], lifetime));
    },
  }),
});
