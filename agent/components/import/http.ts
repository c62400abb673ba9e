import { redactUrl } from "../../../lib/address.js";
import { defineImport } from "../../modules/module-source.js";
import { body } from "../../runtime/schema.js";
import { fetchText, pollFields } from "../remote/fetch-text.js";

export default defineImport({
  name: "import.http",
  summary: "Imports the custom components that a URL serves, under its label, and polls for changes.",
  args: body(pollFields),
  originOf: ({ url }) => url,
  read: async (args, { signal }) => ({
    path: "",
    origin: args.url,
    files: [{ name: redactUrl(args.url), text: await fetchText(args, signal) }],
  }),
  schedule: ({ poll_frequency }) => ({ millis: poll_frequency }),
});
