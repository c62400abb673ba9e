import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { Profile } from "pprof-format";
import { UserError } from "../../../../lib/base/errors.js";

/** The sample types of Go's profiles that count from the start of the process. The others are current values. */
const cumulativeTypes = ["alloc_objects", "alloc_space", "contentions", "delay"];

export function decodePprof(bytes: Buffer): Profile {
  let profile: Profile | undefined;
  try {
    // A plain array, because the library's slices of a Buffer would not be copies.
    profile = Profile.decode(new Uint8Array(bytes));
  } catch {
    profile = undefined;
  }
  if (!profile?.sampleType.length) throw new UserError("the page is not a pprof profile");
  return profile;
}

/** Turns one process's cumulative profiles into the differences between them. */
export class Increments {
  #previous?: { totals: Map<string, bigint[]>; time: bigint };

  /** Returns the gzipped difference from the previous profile, or undefined for the first. `bytes` is uncompressed. */
  next(bytes: Buffer): Buffer | undefined {
    const profile = decodePprof(bytes);
    const { strings } = profile.stringTable;
    const isCumulative = profile.sampleType.map(({ type }) => cumulativeTypes.includes(strings[Number(type)]!));
    const samples = mergeEqualStacks(profile);
    const previous = this.#previous;
    const time = BigInt(profile.timeNanos);
    this.#previous = { totals: new Map([...samples].map(([key, { value }]) => [key, value.map(BigInt)])), time };
    if (!previous) return undefined;

    const differences = [...this.#previous.totals].map(([key, totals]) =>
      totals.map((total, index) => total - ((isCumulative[index] && previous.totals.get(key)?.[index]) || 0n)),
    );
    // A total that has decreased means that the process restarted, so all of its counts are new.
    const restarted = differences.some((values) => values.some((value, index) => isCumulative[index] && value < 0n));
    profile.sample = [...samples.values()];
    if (!restarted) {
      for (const [index, sample] of profile.sample.entries()) sample.value = differences[index]!;
    }
    profile.sample = profile.sample.filter(({ value }) => value.some((amount) => Number(amount) !== 0));
    if (time > previous.time && previous.time > 0n) profile.durationNanos = time - previous.time;
    return gzipSync(profile.encode(), { level: 1 });
  }
}

/** Ids and string indexes differ between profiles, so samples are keyed by their resolved stack and labels. */
function mergeEqualStacks(profile: Profile): Map<string, Profile["sample"][number]> {
  const text = (index: number | bigint): string | undefined => profile.stringTable.strings[Number(index)];
  const functions = new Map(profile.function.map(({ id, name }) => [`${id}`, text(name)]));
  const locations = new Map(
    profile.location.map(({ id, address, line }) => [
      `${id}`,
      `${address} ${line.map((frame) => `${functions.get(`${frame.functionId}`)}:${frame.line}`).join()}`,
    ]),
  );
  const merged = new Map<string, Profile["sample"][number]>();
  for (const sample of profile.sample) {
    const labels = sample.label.map(({ key, str, num }) => `${text(key)}=${text(str)}${num}`).sort();
    const stack = [...sample.locationId.map((id) => locations.get(`${id}`)), ...labels].join("\n");
    const key = createHash("sha1").update(stack).digest("base64");
    const same = merged.get(key);
    if (same) same.value = same.value.map((value, index) => BigInt(value) + BigInt(sample.value[index] ?? 0));
    else merged.set(key, sample);
  }
  return merged;
}
