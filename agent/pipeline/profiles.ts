import type { Labels } from "../../lib/labels/labels.js";
import { required } from "../schema/schema.js";
import * as t from "../schema/types.js";
import type { WhenFull } from "./acknowledgement.js";

export interface Profile {
  /** `__name__` says which kind it is: `memory`, `process_cpu` and so on. */
  labels: Labels;
  /** As the target gave it. Go's memory, mutex and block profiles count from the start of the process. */
  pprof: Buffer;
  /** What has happened since the profile before. Absent for the first of a kind that counts from the start. */
  increment: Buffer | undefined;
  /** Set if a client pushed it, and so has said in `labels` whether it counts from the start. */
  isPushed?: boolean;
  /** Set for a request to `/ingest`. `pprof` is then the request's body, which may have another format. */
  ingest?: { query: string; contentType: string };
  whenFull: WhenFull;
}

export interface ProfilesReceiver {
  /** Resolves once the profile is safe. */
  receive(profile: Profile): Promise<void>;
  /** The same for an encoded OTLP request, if the receiver can take one. It is refused when the queue is full. */
  receiveOtlp?: (request: Buffer) => Promise<void>;
}

export const profilesReceiver = t.capsule<ProfilesReceiver>("ProfilesReceiver", { receive: async () => {} });

export const forwardProfilesTo = required(t.list(profilesReceiver), "Receivers that get the profiles.");
export const profilesReceiverExport = { type: profilesReceiver, doc: "Takes profiles from other components." };
