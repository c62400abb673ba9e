// What the soak stands on: backends that can be stalled and broken, and a target whose every answer is numbered.
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import path from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import { Profile, StringTable, ValueType } from "pprof-format";
import { decodeLokiPush, decodeParcaWrite, decodeRemoteWrite } from "../../dist/lib/wire/decode.js";

/** Numbered things of one kind: those that must arrive, and those that have. */
export class Ledger {
  /** Number to the time at which it was handed over. */
  owed = new Map();
  arrived = new Set();
  repeats = 0;

  arrive(number) {
    if (this.arrived.has(number)) this.repeats++;
    this.arrived.add(number);
  }

  /** For what was under way in this time, and so was never acknowledged. */
  excuse(from, to) {
    for (const [number, time] of this.owed) if (time >= from && time <= to) this.owed.delete(number);
  }

  get missing() {
    return [...this.owed.keys()].filter((number) => !this.arrived.has(number));
  }
}

async function listen(server) {
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `127.0.0.1:${server.address().port}`;
}

export async function startBackends() {
  const ledgers = new Map();
  const ledger = (name) => ledgers.get(name) ?? ledgers.set(name, new Ledger()).get(name);
  const self = { ledgers, ledger, mode: "up", counting: true };

  /** Gives the body only if the backend is up. */
  async function accept(request, response) {
    const body = await buffer(request).catch(() => undefined);
    if (self.mode === "failing") response.writeHead(503).end();
    if (self.mode === "dropping") request.destroy();
    return self.mode === "up" ? body : undefined;
  }

  const serials = { samples: 0, profiles: 0 };
  function next(name) {
    if (self.counting) ledger(name).owed.set(serials[name] + 1, Date.now());
    return ++serials[name];
  }

  function profile() {
    const stringTable = new StringTable();
    const sampleType = [new ValueType({ type: stringTable.dedup("inuse_space"), unit: stringTable.dedup("bytes") })];
    return gzipSync(new Profile({ sampleType, stringTable, period: next("profiles") }).encode());
  }

  self.http = await listen(
    createServer(async (request, response) => {
      if (request.url === "/metrics") return response.end(`soak_scrapes ${next("samples")}\n`);
      if (request.url === "/debug/pprof/allocs") return response.end(profile());
      if (request.method === "GET") return response.writeHead(404).end();
      const body = await accept(request, response);
      if (!body) return;
      for (const { labels, line } of request.url === "/logs" ? decodeLokiPush(body) : []) {
        const [, kind, number] = /(order|push)=(\d+)/.exec(line) ?? [];
        if (kind) ledger(kind === "push" ? "pushed lines" : `lines of ${labels.juju_unit}`).arrive(Number(number));
      }
      for (const { labels, value, stale } of request.url === "/write" ? decodeRemoteWrite(body) : []) {
        if (labels.__name__ === "soak_scrapes" && !stale) ledger("samples").arrive(value);
      }
      response.writeHead(204).end();
    }),
  );

  self.grpc = await listen(
    createHttp2Server(async (request, response) => {
      const body = await accept(request, response);
      if (!body) return;
      for (const { labels, pprof } of decodeParcaWrite(body.subarray(5))) {
        if (labels.juju_application === "world")
          ledger("profiles").arrive(Number(Profile.decode(new Uint8Array(gunzipSync(pprof))).period));
      }
      response.setHeader("content-type", "application/grpc");
      response.addTrailers({ "grpc-status": "0" });
      response.end(Buffer.alloc(5));
    }),
  );
  return self;
}

/** A charm that points every relation at these servers. */
export function writeWorldCharm(dir, { http, grpc }) {
  const interfaces = {
    logs: "loki_push_api",
    write: "prometheus_remote_write",
    store: "parca_store",
    scrape: "prometheus_scrape",
    profile: "parca_scrape",
  };
  const jobs = JSON.stringify([{ scrape_interval: "2s", scrape_timeout: "2s", static_configs: [{ targets: [http] }] }]);
  mkdirSync(dir);
  writeFileSync(path.join(dir, "metadata.yaml"), JSON.stringify({ name: "world", provides: interfaces }));
  writeFileSync(
    path.join(dir, "dispatch"),
    `#!/bin/sh -e
    topology='{"model": "soak", "model_uuid": "'$JUJU_MODEL_UUID'", "application": "world"}'
    case "$JUJU_HOOK_NAME" in
      logs-relation-created) relation-set endpoint='{"url": "http://${http}/logs"}' ;;
      write-relation-created) relation-set remote_write='{"url": "http://${http}/write"}' ;;
      store-relation-created) relation-set --app remote-store-address=${grpc} remote-store-insecure=true ;;
      scrape-relation-created | profile-relation-created) relation-set --app scrape_metadata="$topology" scrape_jobs='${jobs}' ;;
    esac
    status-set active`,
    { mode: 0o755 },
  );
}
