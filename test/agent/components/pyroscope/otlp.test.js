import { gzipSync } from "node:zlib";
import { Function, Location, Profile, Sample, StringTable, ValueType } from "pprof-format";
import protobuf from "protobufjs";
import { OTLP_PROFILES_EXPORT } from "../../../../lib/wire/otlp-profiles.js";
import { startAgent } from "../../../support/agent.js";
import { grpcSink } from "../../../support/grpc-server.js";
import { serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

function cpuProfile() {
  const stringTable = new StringTable();
  const valueType = (type, unit) => new ValueType({ type: stringTable.dedup(type), unit: stringTable.dedup(unit) });
  const profile = new Profile({
    sampleType: [valueType("samples", "count"), valueType("cpu", "nanoseconds")],
    periodType: valueType("cpu", "nanoseconds"),
    period: 10_000_000,
    timeNanos: 1_700_000_000_000_000_001n,
    function: ["main", "brew"].map((name, at) => new Function({ id: 70 + at, name: stringTable.dedup(name) })),
    location: [71, 70].map((functionId, at) => new Location({ id: 90 - at, line: [{ functionId }] })),
    sample: [new Sample({ locationId: [90, 89], value: [3, 30_000_000] })],
    stringTable,
  });
  return gzipSync(profile.encode());
}

/** The fields that Pyroscope reads, with the numbers that each version of OTLP gives them. */
function decode(sample, bytes) {
  const { root } = protobuf.parse(`syntax = "proto3";
    message Request { repeated Resources resources = 1; Dictionary dictionary = 2; }
    message Resources { Resource resource = 1; repeated Scope scopes = 2; }
    message Resource { repeated Pair attributes = 1; }
    message Pair { string key = 1; Text value = 2; }
    message Text { string text = 1; }
    message Scope { repeated Profile profiles = 2; }
    message Profile { Index type = 1; repeated Sample samples = 2; fixed64 time = 3; int64 period = 6; }
    message Sample { int32 stack = 1; ${sample} }
    message Index { int32 index = 1; }
    message Location { int32 mapping = 1; repeated Index lines = 3; }
    message Stack { repeated int32 locations = 1; }
    message Dictionary {
      repeated Index mappings = 1; repeated Location locations = 2; repeated Index functions = 3;
      repeated string strings = 5; repeated Stack stacks = 7;
    }`);
  const type = root.lookupType("Request");
  return type.toObject(type.decode(bytes), { longs: String, defaults: true });
}

test.each([
  ["1.9", "repeated int64 values = 2; repeated int32 attributes = 3;"],
  ["1.10", "repeated int32 attributes = 2; repeated int64 values = 4;"],
])("a scraped CPU profile is sent as OTLP %s, with its stacks and labels", async (version, sampleFields) => {
  const sink = await grpcSink(OTLP_PROFILES_EXPORT);
  const { port } = await serve((_, response) => response.end(cpuProfile()));
  const others = ["memory", "block", "goroutine", "mutex"].map((kind) => `profile.${kind} {\n enabled = false\n }`);
  await startAgent(`
    pyroscope.scrape "shop" {
      targets = [{ "__address__" = "127.0.0.1:${port}", "service_name" = "shop", "juju_unit" = "shop/0" }]
      forward_to = [pyroscope.write_otlp.out.receiver]
      scrape_interval = "2s"
      profiling_config {
        ${others.join("\n")}
      }
    }
    pyroscope.write_otlp "out" {
      otlp_version = "${version}"
      endpoint {
        address = "${sink.address}"
        insecure = true
      }
    }`);
  const { resources, dictionary } = await eventually(() => decode(sampleFields, sink.requests[0]));
  const { strings, stacks, locations, functions, mappings } = dictionary;
  const [{ resource, scopes }] = resources;
  const attributes = Object.fromEntries(resource.attributes.map(({ key, value }) => [key, value.text]));
  expect(attributes).toMatchObject({ "service.name": "shop", juju_unit: "shop/0" });
  expect(Object.keys(attributes).filter((name) => /^(__|service_name)/.test(name))).toEqual([]);

  const samples = [{ values: ["3"], attributes: [] }];
  expect(scopes[0].profiles).toMatchObject([{ time: "1700000000000000001", period: "10000000", samples }]);
  const [profile] = scopes[0].profiles;
  const frames = stacks[profile.samples[0].stack].locations.map((at) => locations[at]);
  expect(frames.map(({ lines }) => strings[functions[lines[0].index].index])).toEqual(["brew", "main"]);
  expect([strings[profile.type.index], mappings[frames[0].mapping]]).toEqual(["samples", { index: 0 }]);
});
