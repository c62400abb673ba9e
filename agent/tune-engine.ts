import { setFlagsFromString } from "node:v8";

/** Settings of V8 that suit a process that is nothing but the agent. An embedded agent leaves its host's alone. */
export function tuneEngine(): void {
  // The optimised build of undici's HTTP parser costs more CPU and memory to compile than it ever saves.
  setFlagsFromString("--no-wasm-tier-up");
  setFlagsFromString("--no-wasm-dynamic-tiering");
  // V8 counts short-lived buffers against a limit that it derives from our small heap, and so collects far too often.
  setFlagsFromString("--heap-growing-percent=100");
}
