export {
  decodeLokiPush,
  decodeOtlpTraces,
  decodeParcaWrite,
  decodeRemoteWrite,
  type DecodedLog,
} from "../../lib/wire/decode.js";
export type { Sample } from "../../lib/wire/remote-write.js";
export { Juju, type JujuDeployOptions } from "./client/juju.js";
export { Harness, type HookResult } from "./harness/harness.js";
export type { RelationState, State, StateOut } from "./harness/state.js";
export type { TestEvent } from "./harness/test-event.js";
export { TestModel } from "./harness/test-model.js";
export type { JujuStatus } from "./local/reports/status.js";
export type { ContainerState } from "./pebble/fake-pebble.js";
