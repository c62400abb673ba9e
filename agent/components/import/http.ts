import { redactUrl } from "../../../lib/base/address.js";
import { decodeText } from "../../../lib/base/text.js";
import { defineImport } from "../../graph/modules/module-source.js";
import { body } from "../../schema/schema.js";
import { fetchBody, pollFields } from "../../kit/clients/poll.js";

export default defineImport({
  name: "import.http",
  summary: "Imports the custom components that a URL serves, under its label, and polls for changes.",
  example: `
    import.http "logs" {
      url = "https://config.example.com/logs.alloy"
      poll_frequency = "5m"
    }

    logs.ship "default" {}
  `,
  args: body(pollFields),
  originOf: ({ url }) => url,
  async read(args, { signal }) {
    const name = redactUrl(args.url);
    return { path: "", origin: args.url, files: [{ name, text: decodeText(await fetchBody(args, signal), name) }] };
  },
  schedule: ({ poll_frequency }) => ({ millis: poll_frequency }),
});
