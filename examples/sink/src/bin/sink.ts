// Takes logs, samples, profiles and traces. GET /arrivals?after=N lists them, and GET / shows the latest as text.
import { readFileSync } from "node:fs";
import { createServer, type IncomingMessage } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import type { RuleFile } from "charmwire/rules";
import { decodeLokiPush, decodeOtlpTraces, decodeParcaWrite, decodeRemoteWrite } from "charmwire/testing";

const { HOST, PORT, GRPC_PORT, RULES_FILE = "rules.json" } = process.env;
const KEPT = 50_000;

let arrivals: { serial: number; kind: string; labels: Record<string, string>; text: string }[] = [];
let serial = 0;
let heldRules = new Set<string>();

function record(kind: string, labels: Record<string, string>, text: string): void {
  serial++;
  arrivals.push({ serial, kind, labels, text });
  if (arrivals.length > 2 * KEPT) arrivals = arrivals.slice(-KEPT);
}

/** Rules come over the relation, so the charm leaves them in a file. */
function noticeNewRules(): void {
  const files = JSON.parse(readFileSync(RULES_FILE, "utf8")) as Record<string, RuleFile>;
  const before = heldRules;
  heldRules = new Set();
  for (const [language, { groups = [] }] of Object.entries(files)) {
    for (const rule of groups.flatMap(({ rules }) => rules)) {
      const text = `${rule.alert ?? rule.record}: ${rule.expr}`;
      if (!before.has(text)) record(`${language} rule`, rule.labels ?? {}, text);
      heldRules.add(text);
    }
  }
}

async function answer(request: IncomingMessage): Promise<string> {
  const { pathname, searchParams } = new URL(request.url ?? "/", "http://sink");
  if (pathname === "/loki/api/v1/push") {
    for (const { labels, line } of decodeLokiPush(await buffer(request), request.headers["content-type"])) {
      record("log", labels, line);
    }
    return "";
  }
  if (pathname === "/api/v1/write") {
    for (const { labels, value, stale } of decodeRemoteWrite(await buffer(request))) {
      record("sample", labels, `${labels.__name__} ${stale ? "stale" : value}`);
    }
    return "";
  }
  if (pathname === "/v1/traces") {
    const body = await buffer(request);
    const spans = decodeOtlpTraces(request.headers["content-encoding"] === "gzip" ? gunzipSync(body) : body);
    for (const { name, attributes } of spans) record("span", attributes, name);
    return "";
  }
  noticeNewRules();
  if (pathname === "/arrivals")
    return JSON.stringify(arrivals.filter((it) => it.serial > Number(searchParams.get("after"))));
  return arrivals
    .slice(-100)
    .map(({ kind, text, labels }) => `${kind}  ${text}  ${JSON.stringify(labels)}\n`)
    .join("");
}

createServer((request, response) => {
  response.setHeader("content-type", "text/plain; charset=utf-8");
  answer(request).then(
    (body) => response.end(body),
    (error: Error) => response.writeHead(400).end(error.message),
  );
}).listen(Number(PORT), HOST);

// Parca's one gRPC call. A message follows five bytes of framing, and the answer is an empty message.
createHttp2Server((request, response) => {
  const take = (body: Buffer): string => {
    for (const { labels, pprof } of decodeParcaWrite(body.subarray(5))) {
      record("profile", labels, `${labels.__name__}, ${pprof.length} bytes`);
    }
    return "0";
  };
  void buffer(request)
    .then(take)
    .catch(() => "3")
    .then((status) => {
      response.setHeader("content-type", "application/grpc");
      response.addTrailers({ "grpc-status": status });
      response.end(Buffer.alloc(5));
    });
}).listen(Number(GRPC_PORT), HOST);
