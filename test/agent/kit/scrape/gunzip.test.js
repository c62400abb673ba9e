import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { fetchPage } from "../../../../agent/kit/scrape/scrape-request.js";
import { HttpClient } from "../../../../lib/http/client.js";
import { afterTest } from "../../../support/clean-up.js";
import { serve } from "../../../support/servers.js";

async function fetched(answer, signal) {
  const { url } = await serve((_, response) => answer(response.setHeader("content-encoding", "gzip")));
  const client = new HttpClient();
  afterTest(() => client.close());
  return fetchPage(client, new URL(url), { signal }, 4 << 20);
}

const small = Buffer.from("up 1\n");
const large = randomBytes(300_000);

test.each([
  ["nothing", [Buffer.alloc(0)]],
  ["a small page", [small]],
  ["a large page", [large]],
  ["a large page that packs small", [Buffer.alloc(2 << 20, "a")]],
  ["a large part and then a small one", [Buffer.alloc(2 << 20, "a"), small]],
])("gzip of %s is unpacked", async (_, parts) => {
  const page = await fetched((response) => response.end(Buffer.concat(parts.map((part) => gzipSync(part)))));
  expect(page.equals(Buffer.concat(parts))).toBe(true);
});

test.each([
  ["not gzip", (response) => response.end("up 1\n"), "incorrect header check"],
  ["small and cut short", (response) => response.end(gzipSync(small).subarray(0, -9)), "unexpected end"],
  ["large and cut short", (response) => response.end(gzipSync(large).subarray(0, -9)), "unexpected end"],
  ["over the limit", (response) => response.end(gzipSync(Buffer.alloc(5 << 20))), "larger than"],
  ["broken off", (response) => response.write(gzipSync(small), () => response.destroy()), "other side closed"],
])("a page that is %s is an error", async (_, answer, message) => {
  await expect(fetched(answer)).rejects.toThrow(message);
});

test("a page that never ends can be given up", async () => {
  const waiting = fetched((response) => response.write(gzipSync(small)), AbortSignal.timeout(200));
  await expect(waiting).rejects.toThrow(/abort/i);
});
