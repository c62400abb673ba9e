import { randomUUID } from "node:crypto";
import { UserError } from "../base/errors.js";
import { sortedPairs, type Labels } from "../labels/labels.js";
import { BYTES, ProtoReader, ProtoWriter, tag } from "./protobuf.js";
import { readLabels, writeLabels } from "./remote-write.js";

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

export function decodePyroscopePush(request: Buffer): { labels: Labels; pprof: Buffer }[] {
  const profiles: { labels: Labels; pprof: Buffer }[] = [];
  for (const series = new ProtoReader(request); series.next();) {
    if (series.tag !== tag(1, BYTES)) continue;
    const labels = readLabels(series.message());
    for (const sample = series.message(); sample.next();) {
      if (sample.tag !== tag(2, BYTES)) continue;
      for (const field = sample.message(); field.next();) {
        if (field.tag === tag(1, BYTES)) profiles.push({ labels, pprof: request.subarray(field.start, field.end) });
      }
    }
  }
  return profiles;
}

/** Reads the `name` of a request to Pyroscope's `/ingest`, such as `shop{env=prod}`. */
export function parseIngestName(text: string): Labels {
  const [, name, pairs = ""] = /^\s*([^{}\s]+)\s*(?:\{([^{}]*)\})?\s*$/.exec(text) ?? [];
  if (!name) throw new UserError("name must be of the form application{label=value,…}");
  const labels = [...pairs.matchAll(/([^,=]+)=([^,]*)/g)].map(([, key, value]) => [key!.trim(), value!.trim()]);
  return { ...(Object.fromEntries(labels) as Labels), __name__: name };
}

/** The server takes the service's name from before the braces. */
export function formatIngestName({ __name__, ...labels }: Labels): string {
  const pairs = sortedPairs(labels).map(([name, value]) => `${name}=${value.replace(/[,{}]/g, "_")}`);
  return `${labels.service_name ?? __name__}{${pairs.join(",")}}`;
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
