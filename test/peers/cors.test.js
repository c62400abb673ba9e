import { chromium } from "playwright-core";
import { startAgent } from "../support/agent.js";
import { afterTest } from "../support/clean-up.js";
import { logsOf, otlpSink, outputTo } from "../support/otlp.js";
import { findProgram, testWith } from "../support/programs.js";
import { freePort, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

testWith(["chromium"], "a page sends OTLP from an allowed origin, and from no other", async () => {
  const site = () => serve((_, response) => response.writeHead(200, { "content-type": "text/html" }).end("page"));
  const allowed = await site();
  const other = await site();
  const sink = await otlpSink();
  const endpoint = `127.0.0.1:${await freePort()}`;
  await startAgent(`${sink.config()}otelcol.receiver.otlp "in" {
    http {
      endpoint = "${endpoint}"
      cors {
        allowed_origins = ["${allowed.url}"]
        allowed_headers = ["X-Tenant"]
      }
    }
    ${outputTo(sink.input)}
  }`);
  const browser = await chromium.launch({
    executablePath: findProgram("chromium"),
    args: ["--disable-gpu", "--disable-quic"],
  });
  afterTest(() => browser.close());
  const page = await browser.newPage();
  const send = async ({ url }, header, stringValue) => {
    await page.goto(url);
    const headers = { "content-type": "application/json", [header]: "a" };
    const request = { method: "POST", headers, body: JSON.stringify(logsOf([{ body: { stringValue } }])) };
    const post = ([to, init]) =>
      fetch(to, init).then(
        ({ status }) => status,
        () => "blocked",
      );
    return page.evaluate(post, [`http://${endpoint}/v1/logs`, request]);
  };
  expect(await send(other, "x-tenant", "other origin")).toBe("blocked");
  expect(await send(allowed, "x-other", "other header")).toBe("blocked");
  expect(await send(allowed, "x-tenant", "allowed")).toBe(200);
  await eventually(() => expect(sink.logs).toMatchObject([{ body: { stringValue: "allowed" } }]));
});
