import { readFile, stat } from "node:fs/promises";
import { messageOf } from "../../../lib/base/errors.js";
import { Secret } from "../../../lib/base/secret.js";
import { decodeData } from "../../../lib/base/text.js";
import { MAX_CONFIG_BYTES } from "../../kit/files/config-files.js";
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
        const text = await readContent(filename);
        context.publish({ content: is_secret ? new Secret(text) : text });
      };
      return lifetime.every(poll_frequency, read, watchPaths(detector === "poll" ? [] : [filename], lifetime));
    },
  }),
});

/** The content is data, such as a password, so its line ends are left as they are. */
async function readContent(path: string): Promise<string> {
  try {
    if ((await stat(path)).size > MAX_CONFIG_BYTES) throw new Error(`it is larger than ${MAX_CONFIG_BYTES >> 20} MiB`);
    return decodeData(await readFile(path));
  } catch (error) {
    throw new Error(`cannot read ${path}: ${messageOf(error)}`);
  }
}
