/** A long-running program publishes here once it has got going, and its launcher then saves the compiled code. */
export const STARTED_CHANNEL = "charmwire:started";

/** Such a cache belongs to one Node on one machine, so it is never shipped. */
export function isCompiledCode(path: string): boolean {
  return /\.cache\d*$/.test(path);
}
