// What needs no broker. The rest is in test/peers/kafka.test.js.
import fc from "fast-check";
import { assign, keyOf } from "../../../../agent/components/loki/source/kafka/assignors.js";
import { messagesOf } from "../../../../agent/components/loki/source/kafka/fetcher.js";
import {
  decodeSubscription,
  encodeSubscription,
} from "../../../../agent/components/loki/source/kafka/group-protocol.js";
import { holds } from "../../../support/property.js";

const partitions = (text) => (text.match(/\w\d/g) ?? []).map(([topic, index]) => ({ topic, index: Number(index) }));
const member = (id, topics, owned = "", generation = 1) => ({
  id,
  topics: [...topics],
  owned: partitions(owned),
  generation,
});
const sizes = new Map(Object.entries({ a: 4, b: 2 }));

test.each([
  ["range gives runs of each topic", "range", [member("2", "ab"), member("1", "ab")], "a0 a1 b0|a2 a3 b1"],
  ["roundrobin deals them out", "roundrobin", [member("1", "ab"), member("2", "ab")], "a0 a2 b0|a1 a3 b1"],
  ["a member gets only its own topics", "roundrobin", [member("1", "a"), member("2", "b")], "a0 a1 a2 a3|b0 b1"],
  [
    "sticky moves nothing that is even",
    "sticky",
    [member("1", "a", "a3 a0"), member("2", "a", "a1 a2")],
    "a0 a3|a1 a2",
  ],
  [
    "sticky moves only what a newcomer needs",
    "sticky",
    [member("1", "ab", "a0 a1 b1"), member("2", "ab"), member("3", "ab", "a2 a3 b0")],
    "a0 a1|b0 b1|a2 a3",
  ],
  ["sticky shares out what a leaver had", "sticky", [member("1", "a", "a3"), member("2", "a", "a0")], "a1 a3|a0 a2"],
  ["sticky believes the later claim", "sticky", [member("1", "b", "b1", 2), member("2", "b", "b1", 1)], "b1|b0"],
])("%s", (_, assignor, members, expected) => {
  const shares = [...assign(assignor, members, sizes).values()];
  expect(
    shares
      .map((share) =>
        share
          .map(({ topic, index }) => topic + index)
          .sort()
          .join(" "),
      )
      .join("|"),
  ).toBe(expected);
});

const anyPartition = fc.record({ topic: fc.constantFrom("a", "b", "gone"), index: fc.nat(5) });
const anySubscription = fc.record({
  topics: fc.subarray(["a", "b"]),
  owned: fc.array(anyPartition).map((all) => all.sort((x, y) => x.topic.localeCompare(y.topic))),
  generation: fc.integer({ min: -1, max: 3 }),
});

test("every partition goes to exactly one member that wants it, whatever the members claim", () => {
  const assignors = fc.constantFrom("range", "roundrobin", "sticky");
  const property = fc.property(assignors, fc.array(anySubscription, { maxLength: 6 }), (assignor, subscriptions) => {
    const members = subscriptions.map((each, at) => ({ id: `${at}`, ...decodeSubscription(encodeSubscription(each)) }));
    expect(members).toMatchObject(subscriptions);
    const given = [...assign(assignor, members, sizes)].flatMap(([id, share]) =>
      share.map((each) => (members[id].topics.includes(each.topic) ? keyOf(each) : "unwanted")),
    );
    const wanted = partitions("a0 a1 a2 a3 b0 b1").filter((p) =>
      members.some(({ topics }) => topics.includes(p.topic)),
    );
    expect(given.sort()).toEqual(wanted.map(keyOf));
  });
  holds(property, 100);
});

test.each([
  ["none", "ffffffff"],
  ["an empty one", "00000000"],
  ["another assignor's", "000000037f0102"],
])("a subscription's user data may be %s", (_, userData) => {
  const bytes = Buffer.from(`0000${"00000001"}${"000161"}${userData}`, "hex");
  expect(decodeSubscription(bytes)).toEqual({ topics: ["a"], owned: [], generation: -1 });
});

test.each([
  ["a batch is read from the offset that was asked for", {}, [1001, 1005]],
  ["the broker's time stands for all of a batch", { timestampType: "LogAppendTime" }, [2000, 2000]],
  ["a transaction's marker is no message", { isControlBatch: true }, []],
])("%s", (_, header, times) => {
  const records = [0, 1, 5].map((offsetDelta) => ({ offsetDelta, timestampDelta: BigInt(offsetDelta) }));
  const batch = { baseOffset: 10n, baseTimestamp: 1000n, maxTimestamp: 2000n, records, ...header };
  expect(messagesOf(batch, 11n).map(({ millis }) => millis)).toEqual(times);
});
