import { createRequire } from "node:module";
import { startProgram } from "./programs.js";

const sdkProgram = createRequire(import.meta.url).resolve("./shop-sdk.mjs");

/** Has the OpenTelemetry SDK send all of `shop-sdk.mjs` to an agent of `startOtlpAgent`, which must refuse nothing. */
export async function runSdk(agent, temporality = "cumulative") {
  const sdk = startProgram(process.execPath, [sdkProgram, agent.http, temporality]);
  expect([(await sdk.ended()).exitCode, sdk.output()]).toEqual([0, ""]);
}
