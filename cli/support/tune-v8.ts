// Suits V8 to a process that is nothing but the agent. An embedded agent leaves its host's settings alone.
// docs/performance.md has what each flag gains.
import { setFlagsFromString } from "node:v8";

/** undici's HTTP parser is WebAssembly. Optimising it takes 20 MiB, and a response has few headers to parse. */
export function leaveWasmUnoptimised(): void {
  setFlagsFromString("--no-wasm-tier-up");
  setFlagsFromString("--no-wasm-dynamic-tiering");
}

/** For a small heap, and many short-lived buffers beside it. */
export function tuneHeap(): void {
  // The heap may double between full collections. V8 would pick far less while buffers churn, and far more otherwise.
  setFlagsFromString("--heap-growing-percent=100");
  // Buffers are freed only by a collection, and a young generation that stays small has one sooner.
  setFlagsFromString("--semi-space-growth-factor=1");
}
