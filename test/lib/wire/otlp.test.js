import fc from "fast-check";
import { sumOf } from "../../../lib/base/group.js";
import { requestType } from "../../../lib/wire/otlp/schema.js";
import { expandedSizeOf, Telemetry } from "../../../lib/wire/otlp/telemetry.js";
import { decodeOtlp, keyValues, logsOf, metricsOf } from "../../support/otlp.js";
import { holds } from "../../support/property.js";

const idLengths = { traceId: 16, spanId: 8, parentSpanId: 8 };

/** Any message of a type, as protobufjs takes it. No field has its default value, which an encoder may leave out. */
function messageOf(type, depth = 0) {
  const scalars = {
    string: fc.string({ unit: "grapheme", minLength: 1, maxLength: 4 }),
    bool: fc.constant(true),
    double: fc.double({ min: 0.5, noNaN: true }),
    int64: fc.bigInt(-(2n ** 63n), -1n).map(String),
    sfixed64: fc.bigInt(-(2n ** 63n), -1n).map(String),
    sint32: fc.integer({ max: -1 }),
  };
  const valueOf = ({ name, type: typeName, resolvedType }) => {
    if (resolvedType) return messageOf(resolvedType, depth + 1);
    if (typeName === "bytes")
      return fc.uint8Array({ min: 1, minLength: idLengths[name] ?? 1, maxLength: idLengths[name] ?? 3 });
    if (name.endsWith("UnixNano")) return fc.bigInt(1n, 2n ** 64n - 1n).map(String);
    return scalars[typeName] ?? fc.integer({ min: 1 });
  };
  const fieldOf = (field) =>
    field.repeated ? fc.array(valueOf(field), { minLength: 1, maxLength: 2 }) : valueOf(field);
  const fields = type.fieldsArray.filter((field) => depth < 7 || !field.partOf || !field.resolvedType);
  const choices = fields.filter((field) => field.partOf?.fieldsArray.length > 1);
  const always = fc.record(
    Object.fromEntries(fields.filter((field) => !choices.includes(field)).map((field) => [field.name, fieldOf(field)])),
  );
  if (choices.length === 0) return always;
  const chosen = fc.oneof(...choices.map((field) => fc.record({ [field.name]: fieldOf(field) })));
  return fc.tuple(always, chosen).map((parts) => Object.assign({}, ...parts));
}

/** A copy that shares nothing with the bytes that it was read from. */
function rebuilt(value) {
  if (value?.detached) return value.detached();
  if (Array.isArray(value)) return value.map(rebuilt);
  if (typeof value !== "object" || Buffer.isBuffer(value)) return value;
  const own =
    value.itemCount === undefined ? value : { scope: value.scope, schemaUrl: value.schemaUrl, items: value.items };
  return Object.fromEntries(Object.entries(own).map(([key, each]) => [key, rebuilt(each)]));
}

test.each(["logs", "traces", "metrics"])(
  "%s are read, written, sliced and measured as protobufjs has them",
  (signal) => {
    const type = requestType(signal);
    holds(
      fc.property(messageOf(type), (message) => {
        const data = Telemetry.fromProtobuf(signal, Buffer.from(type.encode(type.fromObject(message)).finish()));
        expect(decodeOtlp(Telemetry.of(signal, rebuilt(data.request)))).toEqual(decodeOtlp(data));
        expect(Telemetry.fromJson(signal, Buffer.from(data.json)).json).toBe(data.json);
        expect(data.split(1).map(({ bytes }) => Telemetry.fromProtobuf(signal, bytes).count)).toEqual(
          Array(data.count).fill(1),
        );
        expect(data.expandedSize).toBe(sumOf(data.leaves(), expandedSizeOf));
      }),
      15,
    );
  },
);

describe("JSON that is converted in slices", () => {
  const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));
  const record = (n) => ({ body: { stringValue: `${n} ],"[{\\` } });
  const wide = { attributes: keyValues({ list: many(9000, (n) => `${n}`) }) };

  test.each([
    ["many records", "logs", logsOf(many(9000, record))],
    ["many resources", "logs", { resourceLogs: many(3000, (n) => logsOf([record(n)]).resourceLogs[0]) }],
    ["long lists within long lists", "logs", logsOf([wide, ...many(3000, record), wide, wide, record(0)])],
    [
      "many points",
      "metrics",
      metricsOf([{ gauge: { dataPoints: many(9000, (asInt) => ({ asInt })) } }, { name: "last" }]),
    ],
  ])("gives the same bytes for %s", async (_, signal, request) => {
    for (const indent of [0, 1]) {
      const body = Buffer.from(JSON.stringify(request, undefined, indent));
      expect((await Telemetry.fromLargeJson(signal, body)).bytes.equals(Telemetry.fromJson(signal, body).bytes)).toBe(
        true,
      );
    }
  });

  test("finds a mistake inside a slice", async () => {
    const body = JSON.stringify(logsOf(many(9000, record))).replace('"4000', "4000");
    await expect(Telemetry.fromLargeJson("logs", Buffer.from(body))).rejects.toThrow();
  });
});

test("a log that is not UTF-8 can still be written as JSON", () => {
  const json = JSON.stringify(logsOf([{ body: { stringValue: "caf?" } }]));
  const bytes = Buffer.from(Telemetry.fromJson("logs", Buffer.from(json)).bytes);
  bytes[bytes.indexOf("?")] = 0xe9;
  expect(Telemetry.fromProtobuf("logs", bytes).json).toContain('"caf\ufffd"');
});
