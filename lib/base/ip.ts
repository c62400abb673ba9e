import { isIP } from "node:net";

/** The 4 or 16 bytes of an IP address, or undefined if the text is none. */
export function ipBytes(text: string): Buffer | undefined {
  if (isIP(text) === 4) return Buffer.from(text.split(".").map(Number));
  if (isIP(text) !== 6 || text.includes("%")) return undefined;
  const [head = "", tail = ""] = canonicalIpv6(text).split("::");
  const hexOf = (groups: string): string => groups.replace(/(\w+):?/g, (_, group: string) => group.padStart(4, "0"));
  return Buffer.from(hexOf(head).padEnd(32 - hexOf(tail).length, "0") + hexOf(tail), "hex");
}

/** Returns undefined unless there are 4 or 16 bytes. */
export function ipText(bytes: Buffer): string | undefined {
  if (bytes.length === 4) return bytes.join(".");
  return bytes.length === 16 ? canonicalIpv6(bytes.toString("hex").replace(/.{4}(?=.)/g, "$&:")) : undefined;
}

function canonicalIpv6(text: string): string {
  return new URL(`http://[${text}]`).hostname.slice(1, -1);
}
