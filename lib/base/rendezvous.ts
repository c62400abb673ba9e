import { createHash } from "node:crypto";

/**
 * The member that owns `key`, by rendezvous hashing. Every member works out the same owner from the same list, in any
 * order, and when one of n members comes or goes, only about one key in n changes hands.
 */
export function ownerOf(key: string, members: Iterable<string>): string | undefined {
  let owner: string | undefined;
  let highest = -1;
  for (const member of members) {
    const weight = createHash("sha256").update(`${member}\n${key}`).digest().readUIntBE(0, 6);
    if (weight > highest) {
      owner = member;
      highest = weight;
    }
  }
  return owner;
}
