import { createHash } from "node:crypto";
import { BlockList, isIP } from "node:net";
import { posix } from "node:path";
import { ipBytes } from "../../../../lib/base/ip.js";
import { Attributes } from "../../../../lib/wire/otlp/attributes.js";
import * as p from "../signature.js";

function networksOf(ranges: readonly string[]): BlockList {
  const networks = new BlockList();
  for (const range of ranges) {
    const [, address = "", bits] = /^(.*)\/(\d+)$/.exec(range) ?? [];
    if (!isIP(address)) p.fail(`${range} is not a network such as 10.0.0.0/8`);
    networks.addSubnet(address, Number(bits), isIP(address) === 4 ? "ipv4" : "ipv6");
  }
  return networks;
}

const protocols = { ICMP: 1, TCP: 6, UDP: 17, RSVP: 46, ICMP6: 58, SCTP: 132 };

const address = (name: string): p.Parameter<Buffer> =>
  p.refine(p.string(name), (text) => ipBytes(text) ?? p.fail("expected an IP address"));
const uint16 = (name: string): p.Parameter<Buffer> =>
  p.refine(p.count(name), (value) =>
    value <= 65535 ? Buffer.of(value >> 8, value & 255) : p.fail("expected at most 65535"),
  );

/** Both directions of a flow have one id, because the smaller end is hashed first. */
function communityId(
  from: Buffer,
  fromPort: Buffer,
  to: Buffer,
  toPort: Buffer,
  protocol: keyof typeof protocols,
  seed: Buffer,
): string {
  const isOrdered = (Buffer.compare(from, to) || Buffer.compare(fromPort, toPort)) < 0;
  const addresses = isOrdered ? [from, to] : [to, from];
  const ports = isOrdered ? [fromPort, toPort] : [toPort, fromPort];
  const flow = Buffer.concat([seed, ...addresses, Buffer.of(protocols[protocol], 0), ...ports]);
  return `1:${createHash("sha1").update(flow).digest("base64")}`;
}

const URL_PARTS = /^(?:([a-zA-Z][a-zA-Z\d+.-]*):)?(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/s;

/** WHATWG's parser would add a path and remove a default port, and takes no relative URL. */
function parseUrl(original: string): Attributes {
  const [, scheme = "", authority = "", path = "", query, fragment] = URL_PARTS.exec(original)!;
  const hostStart = authority.lastIndexOf("@") + 1;
  const userInfo = hostStart > 0 ? authority.slice(0, hostStart - 1) : undefined;
  const [, username, password] = /^([^:]*)(?::(.*))?$/s.exec(userInfo ?? "")!;
  const host =
    /^(?:\[(.*)\]|([^:]*))(?::(\d{0,5}))?$/s.exec(authority.slice(hostStart)) ?? p.fail("the URL has an invalid port");
  const decoded = (part: string | undefined): string | undefined => (part ? decodeURIComponent(part) : undefined);
  return Attributes.of({
    "url.original": original,
    "url.domain": host[1] ?? host[2],
    "url.scheme": scheme.toLowerCase(),
    "url.path": decoded(path) ?? "",
    "url.port": host[3] ? BigInt(host[3]) : undefined,
    "url.fragment": decoded(fragment),
    "url.user_info": userInfo,
    "url.username": decoded(username),
    "url.password": decoded(password),
    "url.query": query || undefined,
    "url.extension": posix.extname(path).slice(1) || undefined,
  });
}

export const networkConverters: p.Functions = {
  URL: p.converter([p.nonEmpty("uri")], parseUrl),
  IsInCIDR: p.converter(
    [p.string("target"), p.refine(p.strings("networks"), networksOf)],
    (text, networks) => isIP(text) !== 0 && networks.check(text, isIP(text) === 4 ? "ipv4" : "ipv6"),
  ),
  CommunityID: p.converter(
    [
      address("source_ip"),
      uint16("source_port"),
      address("destination_ip"),
      uint16("destination_port"),
      p.optional(p.oneOf("protocol", "ICMP", "TCP", "UDP", "RSVP", "ICMP6", "SCTP"), "TCP"),
      p.optional(uint16("seed"), Buffer.alloc(2)),
    ],
    communityId,
  ),
};
