// The `ip()` filter.
import { BlockList, isIP } from "node:net";
import { QueryError } from "./errors.js";

/**
 * Loki takes a run of an address's characters wherever a dot or a colon comes early enough in it. So `10.0.0.1:80`
 * holds an address, and `10.0.0.1.` does not.
 */
const CANDIDATES = /(?=\d[^]{0,2}\.)(?=[^]{4})[\d.]+[^]?|(?=::[\da-f]|[\da-f]{1,4}:)(?=[^]{5})[\da-f:.]+[^]?/gi;

const familyOf = (address: string): "ipv4" | "ipv6" => (isIP(address) === 4 ? "ipv4" : "ipv6");

/** Returns a test of whether a text holds an address that is in `range`: one address, a CIDR block, or `a-b`. */
export function addressFilter(range: string): (text: string) => boolean {
  const [, first = "", separator, second = ""] = /^([^/-]*)([/-]?)(.*)$/s.exec(range) ?? [];
  const family = familyOf(first);
  const list = new BlockList();
  try {
    if (separator === "/") list.addSubnet(first, /^\d+$/.test(second) ? Number(second) : NaN, family);
    else if (separator === "-") list.addRange(first, second, family);
    else list.addAddress(first, family);
  } catch {
    throw new QueryError(`ip(${JSON.stringify(range)}) takes an address, a CIDR block or a range such as a-b`);
  }
  return (text) =>
    (text.match(CANDIDATES) ?? []).some((candidate) => {
      const address = /^\d*\./.test(candidate) ? /^[\d.]*/.exec(candidate)![0] : /^[\da-f:.]*/i.exec(candidate)![0];
      return isIP(address) !== 0 && familyOf(address) === family && list.check(address, family);
    });
}
