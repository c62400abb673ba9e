import { randomUUID } from "node:crypto";
import type { Labels } from "../labels/labels.js";
import { ProtoWriter } from "./protobuf.js";
import { writeLabels } from "./remote-write.js";

export const PYROSCOPE_PUSH = "/push.v1.PusherService/Push";
export const PARCA_WRITE_RAW = "/parca.profilestore.v1alpha1.ProfileStoreService/WriteRaw";

/** Pyroscope's PushRequest: series (1) of labels (1) and samples (2); a sample is a profile (1) and an id (2). */
export function encodePyroscopePush(labels: Labels, pprof: Buffer): Buffer {
  const writer = new ProtoWriter(pprof.length + 1024);
  writer.message(1, () => {
    writeLabels(writer, labels);
    writer.message(2, () => {
      writer.message(1, () => writer.raw(pprof));
      writer.string(2, randomUUID());
    });
  });
  return writer.take();
}

/** Parca's WriteRawRequest: series (2) of a label set (1) and samples (2); a sample is a profile (1). */
export function encodeParcaWrite(labels: Labels, pprof: Buffer): Buffer {
  const writer = new ProtoWriter(pprof.length + 1024);
  writer.message(2, () => {
    writer.message(1, () => writeLabels(writer, labels));
    writer.message(2, () => writer.message(1, () => writer.raw(pprof)));
  });
  return writer.take();
}
