import { text } from "node:stream/consumers";
import { requestOnce } from "../../../lib/http/request-once.js";
import { serve } from "../../support/servers.js";

test("a request carries its method, headers and body, and an error status is a result", async () => {
  const { url } = await serve(async (request, response) => {
    const echo = `${request.method} ${request.headers["x-name"]} ${await text(request)}`;
    response.writeHead(503, { "content-type": "text/plain" }).end(echo);
  });
  const options = { method: "POST", headers: { "x-name": "a" }, body: Buffer.from("b"), maxBytes: 100 };
  expect(await requestOnce(url, options)).toEqual({
    status: 503,
    contentType: "text/plain",
    body: Buffer.from("POST a b"),
  });
});

test("without maxBytes, the body is not waited for", async () => {
  const { url } = await serve((_request, response) => response.write("never ends"));
  expect(await requestOnce(url, { method: "GET" })).toMatchObject({ status: 200, body: Buffer.alloc(0) });
});

test.each([
  ["no response within the time limit", () => undefined, { timeoutMillis: 50 }, "no answer in time"],
  [
    "a body that outlasts the time limit",
    (response) => response.write("a"),
    { timeoutMillis: 50 },
    "no answer in time",
  ],
  ["an idle connection", () => undefined, { idleMillis: 50 }, "no answer in time"],
  ["a body over the limit", (response) => response.end("x".repeat(11)), {}, "larger than 10 bytes"],
])("%s is an error", async (_name, respond, options, message) => {
  const { url } = await serve((_request, response) => respond(response));
  await expect(requestOnce(url, { method: "GET", maxBytes: 10, ...options })).rejects.toThrow(message);
});
