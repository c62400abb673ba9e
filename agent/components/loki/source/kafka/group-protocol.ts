// Encodes the JoinGroup and SyncGroup requests. The library's versions leave out the user data in which the sticky
// assignor keeps each member's partitions.
import type * as Kafka from "kafka-ts";
import { byTopic, type Assignor, type Member, type Partition } from "./assignors.js";
import { kafka, REBALANCE_MILLIS, upToVersion } from "../../../../kit/kafka/client.js";

/** How long after its last heartbeat a member counts as gone. */
const SESSION_MILLIS = 10_000;

type Subscription = Omit<Member, "id">;
type Identity = { groupId: string; memberId: string; generationId: number };
type Encoder = Parameters<typeof Kafka.API.JOIN_GROUP.request>[0];
type Api<Answer> = Omit<typeof Kafka.API.JOIN_GROUP, "request" | "response" | "fallback"> & {
  response(decoder: Parameters<typeof Kafka.API.JOIN_GROUP.response>[0]): Answer;
  fallback?: Api<Answer>;
};
type Rewritten<Answer, Data> = Omit<Api<Answer>, "fallback"> & {
  request(encoder: Encoder, data: Data): Encoder;
  fallback?: Rewritten<Answer, Data>;
};

/** The same versions of a request, down to `oldest`, all written by `request`. */
function rewritten<Answer, Data>(
  api: Api<Answer>,
  oldest: number,
  request: (encoder: Encoder, data: Data) => Encoder,
): Rewritten<Answer, Data> {
  return { ...api, request, fallback: api.apiVersion > oldest ? rewritten(api.fallback!, oldest, request) : undefined };
}

export function joinRequest(): Rewritten<
  ReturnType<typeof Kafka.API.JOIN_GROUP.response>,
  Identity & { assignor: Assignor; subscription: Subscription }
> {
  return rewritten(
    upToVersion(4, kafka().API.JOIN_GROUP),
    1,
    (encoder, { groupId, memberId, assignor, subscription }) =>
      encoder
        .writeString(groupId)
        .writeInt32(SESSION_MILLIS)
        .writeInt32(REBALANCE_MILLIS)
        .writeString(memberId)
        .writeString("consumer")
        .writeArray([assignor], (protocol, name) =>
          protocol.writeString(name).writeBytes(encodeSubscription(subscription)),
        ),
  );
}

export function syncRequest(): Rewritten<
  ReturnType<typeof Kafka.API.SYNC_GROUP.response>,
  Identity & { shares: Map<string, Partition[]> }
> {
  return rewritten(upToVersion(2, kafka().API.SYNC_GROUP), 0, (encoder, { groupId, generationId, memberId, shares }) =>
    encoder
      .writeString(groupId)
      .writeInt32(generationId)
      .writeString(memberId)
      // Promtail and Alloy hand this user data back as their own when they next join.
      .writeArray([...shares], (member, [id, share]) =>
        member.writeString(id).writeBytes(withUserData(writePartitions(share), share, generationId)),
      ),
  );
}

function writeInt(bytes: number, value: number): Buffer {
  const buffer = Buffer.alloc(bytes);
  buffer.writeIntBE(value, 0, bytes);
  return buffer;
}

const writeText = (value: string): Buffer[] => [writeInt(2, Buffer.byteLength(value)), Buffer.from(value)];

function writeList<T>(items: readonly T[], write: (item: T) => Buffer[]): Buffer[] {
  return [writeInt(4, items.length), ...items.flatMap(write)];
}

function writePartitions(partitions: readonly Partition[]): Buffer[] {
  return writeList(byTopic(partitions), ([topic, own]) => [
    ...writeText(topic),
    ...writeList(own, ({ index }) => [writeInt(4, index)]),
  ]);
}

/** Version 0 of a subscription or an assignment, which ends in Kafka's StickyAssignorUserData. */
function withUserData(content: Buffer[], owned: readonly Partition[], generation: number): Buffer {
  const userData = Buffer.concat([...writePartitions(owned), writeInt(4, generation)]);
  return Buffer.concat([writeInt(2, 0), ...content, writeInt(4, userData.length), userData]);
}

export function encodeSubscription({ topics, owned, generation }: Subscription): Buffer {
  return withUserData(writeList(topics, writeText), owned, generation);
}

export function decodeSubscription(bytes: Buffer): Subscription {
  let at = 2;
  const int = (size: number): number => {
    const value = bytes.readIntBE(at, size);
    at += size;
    return value;
  };
  const text = (): string => {
    const length = int(2);
    const value = bytes.toString("utf8", at, at + length);
    at += length;
    return value;
  };
  const list = <T>(read: () => T): T[] => {
    const items: T[] = [];
    for (let left = int(4); left > 0; left--) items.push(read());
    return items;
  };
  const topics = list(text);
  try {
    const end = int(4) + at;
    const readTopic = (topic = text()): Partition[] => list(() => ({ topic, index: int(4) }));
    const owned = at < end ? list(readTopic).flat() : [];
    return { topics, owned, generation: at < end ? int(4) : -1 };
  } catch {
    // Each assignor has user data of its own kind, and only the sticky one's is of use.
    return { topics, owned: [], generation: -1 };
  }
}
