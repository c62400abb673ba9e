import zlib from "node:zlib";
import fc from "fast-check";
import { framesOf } from "../../../../agent/kit/listen/zstd.js";
import { otlpSink, startOtlpAgent } from "../../../support/otlp.js";
import { holds } from "../../../support/property.js";
import { packedLog, packedSpaces } from "../../../support/zstd.js";

test("a body is cut into its frames, and one that ends early is refused", () => {
  const frames = [packedLog, packedSpaces(3), packedLog];
  expect(framesOf(Buffer.concat(frames))).toEqual(frames);
  for (let end = 1; end < packedLog.length; end++) expect(() => framesOf(packedLog.subarray(0, end))).toThrow();
  expect(() => framesOf(Buffer.concat(Array(1001).fill(packedLog)))).toThrow("too many frames");
});

test("a damaged body is refused, or cut with no byte lost", () => {
  holds(
    fc.property(fc.nat(packedLog.length - 1), fc.nat(255), (at, byte) => {
      const body = Buffer.concat([packedLog, packedLog]).fill(byte, at, at + 1);
      try {
        return Buffer.concat(framesOf(body)).equals(body);
      } catch (error) {
        return /not a frame|cut short|out of range|outside buffer/.test(error.message);
      }
    }),
  );
});

test("a receiver takes zstd if this Node has it, and else says what it needs", async () => {
  const sink = await otlpSink();
  const agent = await startOtlpAgent(sink.input, sink.config());
  expect(await agent.post("logs", packedLog, { "content-encoding": "zstd" })).toEqual(
    zlib.createZstdDecompress ? { status: 200, text: "{}" } : { status: 415, text: expect.stringContaining("22.15") },
  );
});
