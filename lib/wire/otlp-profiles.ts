// OTLP's profiles, which are still in development: their field numbers differ between versions of the protocol.
import type { Profile } from "pprof-format";
import protobuf, { type Type } from "protobufjs";
import type { Labels } from "../labels/labels.js";

export const OTLP_PROFILES_EXPORT = "/opentelemetry.proto.collector.profiles.v1development.ProfilesService/Export";

export type OtlpProfilesVersion = "1.9" | "1.10";

/** The number of a sample's `values` field. Nothing in a request says which version it is. */
const valuesField: Record<OtlpProfilesVersion, number> = { "1.9": 2, "1.10": 4 };

const definitions = (version: OtlpProfilesVersion): string => `
  syntax = "proto3";
  message Request { repeated ResourceProfiles resources = 1; Dictionary dictionary = 2; }
  message ResourceProfiles { Resource resource = 1; repeated ScopeProfiles scopes = 2; }
  message Resource { repeated KeyValue attributes = 1; }
  message KeyValue { string key = 1; AnyValue value = 2; }
  message AnyValue { string stringValue = 1; }
  message ScopeProfiles { repeated Profile profiles = 2; }
  message Profile {
    ValueType sampleType = 1; repeated Sample samples = 2; fixed64 time = 3; uint64 duration = 4;
    ValueType periodType = 5; int64 period = 6;
  }
  message ValueType { int32 type = 1; int32 unit = 2; }
  message Sample { int32 stack = 1; repeated int64 values = ${valuesField[version]}; }
  message Dictionary {
    repeated Mapping mappings = 1; repeated Location locations = 2; repeated Function functions = 3;
    repeated Empty links = 4; repeated string strings = 5; repeated Empty attributes = 6; repeated Stack stacks = 7;
  }
  message Mapping { uint64 memoryStart = 1; uint64 memoryLimit = 2; uint64 fileOffset = 3; int32 filename = 4; }
  message Location { int32 mapping = 1; uint64 address = 2; repeated Line lines = 3; }
  message Line { int32 function = 1; int64 line = 2; }
  message Function { int32 name = 1; int32 systemName = 2; int32 filename = 3; int64 startLine = 4; }
  message Stack { repeated int32 locations = 1; }
  message Empty {}`;

const requestTypes = new Map<OtlpProfilesVersion, Type>();

type Numeric = number | bigint;

/**
 * Returns a request with one OTLP profile for each of the pprof profile's sample types. The labels of single samples
 * are left out.
 */
export function encodeOtlpProfiles(version: OtlpProfilesVersion, labels: Labels, pprof: Profile): Buffer {
  const type = requestTypes.get(version) ?? protobuf.parse(definitions(version)).root.lookupType("Request");
  requestTypes.set(version, type);
  const attributes = Object.entries(labels).map(([key, stringValue]) => ({ key, value: { stringValue } }));
  const resources = [{ resource: { attributes }, scopes: [{ profiles: profilesOf(pprof) }] }];
  return Buffer.from(type.encode(type.fromObject({ resources, dictionary: dictionaryOf(pprof) })).finish());
}

function profilesOf(pprof: Profile): object[] {
  const { sampleType, periodType, stringTable } = pprof;
  const nameOf = (valueType?: { type: Numeric }): string | undefined => stringTable.strings[Number(valueType?.type)];
  const valueTypeOf = (given?: { type: Numeric; unit: Numeric }): object => ({
    type: Number(given?.type ?? 0),
    unit: Number(given?.unit ?? 0),
  });
  // Pyroscope works out CPU time from the count of samples, so sending the time too would store it twice.
  const isCountedCpu = nameOf(periodType) === "cpu" && sampleType.some((it) => nameOf(it) === "samples");
  return sampleType.flatMap((valueType, column) => {
    if (isCountedCpu && nameOf(valueType) === "cpu") return [];
    return {
      sampleType: valueTypeOf(valueType),
      samples: pprof.sample.flatMap(({ value }, index) =>
        value[column] ? { stack: index + 1, values: [`${value[column]}`] } : [],
      ),
      time: `${pprof.timeNanos}`,
      duration: `${pprof.durationNanos}`,
      periodType: valueTypeOf(periodType),
      period: `${pprof.period}`,
    };
  });
}

/** pprof refers to entries by id and OTLP by place, where the first entry of each table stands for none. */
function dictionaryOf(pprof: Profile): object {
  const mappingAt = placesOf(pprof.mapping);
  const locationAt = placesOf(pprof.location);
  const functionAt = placesOf(pprof.function);
  const mappings = pprof.mapping.map(({ memoryStart, memoryLimit, fileOffset, filename }) => ({
    memoryStart: `${memoryStart}`,
    memoryLimit: `${memoryLimit}`,
    fileOffset: `${fileOffset}`,
    filename: Number(filename),
  }));
  const locations = pprof.location.map(({ mappingId, address, line }) => ({
    mapping: mappingAt(mappingId),
    address: `${address}`,
    lines: line.map((it) => ({ function: functionAt(it.functionId), line: `${it.line}` })),
  }));
  const functions = pprof.function.map(({ name, systemName, filename, startLine }) => ({
    name: Number(name),
    systemName: Number(systemName),
    filename: Number(filename),
    startLine: `${startLine}`,
  }));
  const stacks = pprof.sample.map(({ locationId }) => ({ locations: locationId.map(locationAt) }));
  return {
    mappings: [{}, ...mappings],
    locations: [{}, ...locations],
    functions: [{}, ...functions],
    links: [{}],
    strings: pprof.stringTable.strings,
    attributes: [{}],
    stacks: [{}, ...stacks],
  };
}

function placesOf(entries: readonly { id: Numeric }[]): (id: Numeric) => number {
  const places = new Map(entries.map(({ id }, index) => [BigInt(id), index + 1]));
  return (id) => places.get(BigInt(id)) ?? 0;
}
