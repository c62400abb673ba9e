import { readFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { packagePath } from "../../lib/base/package-root.js";
import { unlessMissing } from "../../lib/base/storage.js";
import type { Reply } from "../kit/listen/http-server.js";

const files = new Map([
  ["/", { name: "index.html", type: "text/html" }],
  ["/ui/app.js", { name: "app.js", type: "text/javascript" }],
  ["/ui/app.css", { name: "app.css", type: "text/css" }],
]);

/** The page shows text from anywhere, so the browser is told to run and fetch nothing but our own files. */
const POLICY = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

export async function serveUiFile({ url = "/" }: IncomingMessage): Promise<Reply> {
  const file = files.get(url.split("?", 1)[0]!);
  if (!file) return { status: 404, body: "not found\n" };
  // The agent that a charm ships has the files beside it.
  const beside = fileURLToPath(new URL("ui", import.meta.url));
  return {
    status: 200,
    body:
      (await unlessMissing(readFile(join(beside, file.name)))) ?? (await readFile(packagePath(`dist/ui/${file.name}`))),
    headers: {
      "content-type": `${file.type}; charset=utf-8`,
      "content-security-policy": POLICY,
      "x-content-type-options": "nosniff",
      "cache-control": "no-cache",
    },
  };
}
