import { channel, subscribe, unsubscribe } from "node:diagnostics_channel";
import { setFlagsFromString } from "node:v8";
import { STARTED_CHANNEL } from "../lib/process/compiled-code.js";

const FIRST_REQUEST = "undici:client:beforeConnect";
const LONGEST_START_MILLIS = 2000;

/**
 * Settings of V8 that suit a process that is nothing but the agent. An embedded agent leaves its host's alone.
 * They wait for the first request, because once a flag has changed V8 refuses all cached code, Node's own too.
 */
export function tuneEngineOnceStarted(): void {
  const timer = setTimeout(tune, LONGEST_START_MILLIS).unref();
  subscribe(FIRST_REQUEST, tune);

  function tune(): void {
    clearTimeout(timer);
    unsubscribe(FIRST_REQUEST, tune);
    channel(STARTED_CHANNEL).publish(undefined);
    // The optimised build of undici's HTTP parser costs more CPU and memory to compile than it ever saves.
    setFlagsFromString("--no-wasm-tier-up");
    setFlagsFromString("--no-wasm-dynamic-tiering");
    // V8 counts short-lived buffers against a limit that it derives from our small heap, and so collects far too often.
    setFlagsFromString("--heap-growing-percent=200");
    // Those buffers go only at a minor collection. A young generation that stays small has one soon.
    setFlagsFromString("--semi-space-growth-factor=1");
    // Waking other threads for so small a collection costs more than they save.
    setFlagsFromString("--no-parallel-scavenge");
    // Node 20 optimises code that runs once for each request, which seldom pays. Later ones lack this flag.
    if (process.versions.v8.startsWith("11.")) setFlagsFromString("--interrupt-budget=400000");
  }
}
