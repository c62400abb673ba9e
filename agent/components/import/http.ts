import { createHash } from "node:crypto";
import { join } from "node:path";
import { redactUrl } from "../../../lib/base/address.js";
import { readStoredText, replaceFile } from "../../../lib/base/storage.js";
import { decodeText } from "../../../lib/base/text.js";
import { defineImport } from "../../graph/modules/module-source.js";
import type { ModuleText } from "../../runtime/module-source.js";
import { body } from "../../schema/schema.js";
import { parseAll } from "../../syntax/parser.js";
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
  async read(args, { storagePath, signal }) {
    const text = decodeText(await fetchBody(args, signal), redactUrl(args.url));
    await saveCopy(copyPath(args.url, storagePath), text);
    return moduleOf(args.url, text);
  },
  async stored({ url }, storagePath) {
    const text = await readStoredText(copyPath(url, storagePath));
    return text === undefined ? undefined : moduleOf(url, text);
  },
  schedule: ({ poll_frequency }) => ({ millis: poll_frequency }),
});

function moduleOf(url: string, text: string): ModuleText {
  return { path: "", origin: url, files: [{ name: redactUrl(url), text }] };
}

function copyPath(url: string, storagePath: string): string {
  return join(storagePath, "import.http", `${createHash("sha256").update(url).digest("hex").slice(0, 16)}.alloy`);
}

/** A text that does not parse, such as a proxy's error page, must not replace a good copy. */
async function saveCopy(path: string, text: string): Promise<void> {
  try {
    if ((await readStoredText(path)) === text) return;
    parseAll([{ name: path, text }]);
    await replaceFile(path, text);
  } catch {
    // The module is used, or reported, all the same.
  }
}
