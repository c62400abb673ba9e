import type { ConnectionOptions } from "node:tls";
import type * as KafkaJs from "kafkajs";
import { uncompress } from "../../../../../lib/push/snappy.js";
import { compareText } from "../../../../../lib/text.js";
import type { Logger } from "../../../../runtime/logger.js";
import { optionalPackage } from "../../../common/optional-package.js";

export interface KafkaConnection {
  brokers: readonly string[];
  /** Called for each new session, so that certificates may rotate. */
  tls?: () => ConnectionOptions;
  sasl?: KafkaJs.SASLOptions;
}

export type Assignor = "range" | "roundrobin" | "sticky";

export function loadKafka(): typeof KafkaJs {
  const library = optionalPackage<typeof KafkaJs>("kafkajs", "reading from Kafka");
  const { CompressionCodecs, CompressionTypes } = library;
  const reading = (decompress: (bytes: Buffer) => Uint8Array) => () => ({
    decompress: async (bytes: Buffer) => Buffer.from(decompress(bytes)),
  });
  const fromPackage = (name: string) => (bytes: Buffer) =>
    optionalPackage<{ decompress(bytes: Buffer): Uint8Array }>(name, "this topic's compression").decompress(bytes);
  CompressionCodecs[CompressionTypes.Snappy] = reading(unsnappy);
  CompressionCodecs[CompressionTypes.LZ4] = reading(fromPackage("lz4js"));
  CompressionCodecs[CompressionTypes.ZSTD] = reading(fromPackage("fzstd"));
  return library;
}

/** Java's producers write blocks behind a header of their own, and librdkafka's write one bare block. */
export function unsnappy(bytes: Buffer): Buffer {
  if (bytes.toString("latin1", 0, 8) !== "\x82SNAPPY\0") return uncompress(bytes);
  const blocks: Buffer[] = [];
  for (let at = 16; at < bytes.length; at += 4 + bytes.readUInt32BE(at)) {
    blocks.push(uncompress(bytes.subarray(at + 4, at + 4 + bytes.readUInt32BE(at))));
  }
  return Buffer.concat(blocks);
}

export function connectTo({ brokers, tls, sasl }: KafkaConnection, log: Logger): KafkaJs.Kafka {
  return new (loadKafka().Kafka)({
    clientId: "charmwire",
    brokers: [...brokers],
    ssl: tls?.(),
    sasl,
    connectionTimeout: 10_000,
    // A failed session is started again by its component, which then also reports it.
    retry: { retries: 2, restartOnFailure: async () => false },
    logCreator: () => (entry) => log.debug(entry.log.message),
  });
}

/** It goes by the name that other clients use, so they and the agent can be in one group during a move. */
export function assigner(name: Assignor): KafkaJs.PartitionAssigner {
  const { MemberMetadata, MemberAssignment } = loadKafka().AssignerProtocol;
  const [version, userData] = [0, Buffer.alloc(0)];
  return ({ cluster }) => ({
    name,
    version,
    protocol: ({ topics }) => ({ name, metadata: MemberMetadata.encode({ version, topics, userData }) }),
    async assign({ members }) {
      const shares = members
        .map(({ memberId, memberMetadata }) => {
          const topics = MemberMetadata.decode(memberMetadata)?.topics ?? [];
          const assignment: Record<string, number[]> = {};
          return { memberId, topics, assignment };
        })
        .sort((a, b) => compareText(a.memberId, b.memberId));
      const allTopics = [...new Set(shares.flatMap(({ topics }) => topics))].sort();
      await cluster.addMultipleTargetTopics(allTopics);
      let turn = 0;
      for (const topic of allTopics) {
        const takers = shares.filter(({ topics }) => topics.includes(topic));
        const partitions = cluster.findTopicPartitionMetadata(topic).map(({ partitionId }) => partitionId);
        for (const [at, partition] of partitions.sort((a, b) => a - b).entries()) {
          const index =
            name === "range" ? Math.floor((at * takers.length) / partitions.length) : turn++ % takers.length;
          (takers[index]!.assignment[topic] ??= []).push(partition);
        }
      }
      return shares.map(({ memberId, assignment }) => ({
        memberId,
        memberAssignment: MemberAssignment.encode({ version, assignment, userData }),
      }));
    },
  });
}
