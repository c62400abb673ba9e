export { decodeLokiPush, decodeRemoteWrite, type DecodedLog } from "../push/decode.js";
export type { Sample } from "../push/remote-write.js";
