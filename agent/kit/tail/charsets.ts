// Decoders for the character sets that Promtail and Alloy know by their IANA names.
import iconv from "iconv-lite";

export type Decode = (bytes: Buffer) => string;

/** The IANA names that differ from iconv-lite's by more than case, punctuation or a leading `cs`. */
const aliases: [RegExp, string][] = [
  [/^extendedunixcodepackedformatforjapanese$|^eucpkdfmtjapanese$/, "eucjp"],
  [/^(?:ccsid|cp|ibm)00858$|^pcmultilingual850euro$/, "cp858"],
  [/^(?:cp|ibm)037$|^ebcdiccp(?:ca|nl|us|wt)$/, "ibm037"],
  [/^(?:ccsid|cp|ibm)01140$|^ebcdicus37euro$/, "ibm1140"],
  [/^mac$/, "macintosh"],
  [/^iso88596[ei]$/, "iso88596"],
  [/^iso88598[ei]$/, "iso88598"],
  [/^(?:cp|ms|windows)936$/, "gbk"],
];

/** Returns a character set's name in lower case with no punctuation, and one name for all its aliases above. */
export function canonicalName(name: string): string {
  const plain = name.toLowerCase().replace(/:\d{4}\s*$|[^a-z\d]/g, "");
  const bare = plain.replace(/^cs(?!(?:isolatin|pc|ascii|ksc|iso58))/, "");
  return aliases.find(([pattern]) => pattern.test(bare))?.[1] ?? bare;
}

/** Code page 37, as the Latin-1 byte for each of its bytes. No library at hand has EBCDIC. */
const EBCDIC_37 = Buffer.from(
  "000102039c09867f978d8e0b0c0d0e0f101112139d8508871819928f1c1d1e1f80818283840a171b88898a8b8c050607" +
    "909116939495960498999a9b14159e1a20a0e2e4e0e1e3e5e7f1a22e3c282b7c26e9eaebe8edeeefecdf21242a293bac" +
    "2d2fc2c4c0c1c3c5c7d1a62c255f3e3ff8c9cacbc8cdcecfcc603a2340273d22d8616263646566676869abbbf0fdfeb1" +
    "b06a6b6c6d6e6f707172aabae6b8c6a4b57e737475767778797aa1bfd0dddeae5ea3a5b7a9a7b6bcbdbe5b5dafa8b4d7" +
    "7b414243444546474849adf4f6f2f3f57d4a4b4c4d4e4f505152b9fbfcf9faff5cf7535455565758595ab2d4d6d2d3d5" +
    "30313233343536373839b3dbdcd9da9f",
  "hex",
).toString("latin1");

/** Where each EBCDIC code page differs from 37. */
const ebcdicPages = new Map<string, Record<number, string>>([
  ["ibm037", {}],
  ["ibm1140", { 0x9f: "€" }],
  ["ibm1047", { 0x5f: "^", 0xad: "[", 0xb0: "¬", 0xba: "Ý", 0xbb: "¨", 0xbd: "]" }],
]);

/** EBCDIC's own line feed, and the ASCII one at which Promtail splits every file. */
export const EBCDIC_LINE_ENDS = [0x25, 0x0a];

export function isEbcdic(canonical: string): boolean {
  return ebcdicPages.has(canonical);
}

function ebcdic(differences: Record<number, string>): Decode {
  const table = [...EBCDIC_37].map((character, byte) => differences[byte] ?? character);
  for (const byte of EBCDIC_LINE_ENDS) table[byte] = "\n";
  return (bytes) => Array.from(bytes, (byte) => table[byte]).join("");
}

/** HZ (RFC 1843) is ASCII in which `~{` and `~}` enclose GB 2312 with the high bits cleared. */
function decodeHz(bytes: Buffer): string {
  return bytes.toString("latin1").replace(/~~|~\}|~\{((?:[!-}][!-~])*)|[\x80-\xff]/g, (token, pairs?: string) => {
    if (pairs === undefined) return token === "~~" ? "~" : token === "~}" ? "" : "\uFFFD";
    return iconv.decode(withHighBits(pairs), "gbk");
  });
}

/** ISO-2022-JP switches between the sets of EUC-JP by escape sequences. Node's decoder lacks JIS X 0212. */
function decodeIso2022Jp(bytes: Buffer): string {
  const [ascii, ...runs] = bytes
    .toString("latin1")
    .replace(/[\x80-\xff]/g, "\uFFFD")
    .split("\x1b");
  const decoded = runs.map((run) =>
    run.replace(/^(?:\([BJ]|(\$[@B]|\$\(D|\(I)([!-~]*))|^/, (escape, set?: string, text: string = "") => {
      if (set === undefined) return escape ? "" : "\uFFFD";
      if (set === "(I") return iconv.decode(withHighBits(text.replace(/./g, "\x8e$&")), "eucjp");
      return iconv.decode(withHighBits(set === "$(D" ? text.replace(/../g, "\x8f$&") : text), "eucjp");
    }),
  );
  return ascii! + decoded.join("");
}

function withHighBits(text: string): Buffer {
  return Buffer.from(Buffer.from(text, "latin1").map((byte) => byte | 0x80));
}

function webDecoder(label: string): Decode | undefined {
  try {
    const decoder = new TextDecoder(label, { ignoreBOM: true });
    // Outside a stream, some releases of Node read windows-1252 as Latin-1.
    return (bytes) => decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

/** iconv-lite has these too, but they are not character sets whose lines end in a line feed byte. */
const NOT_LINE_BASED = /^(?:base64|hex|utf32|ucs[24]|unicode|utf16)/;

/** Returns undefined for an unknown name. Node's own decoder lacks many sets, and some characters of the others. */
export function decoderFor(name: string): Decode | undefined {
  const canonical = canonicalName(name);
  const differences = ebcdicPages.get(canonical);
  if (differences) return ebcdic(differences);
  if (canonical === "hzgb2312") return decodeHz;
  if (canonical === "iso2022jp") return decodeIso2022Jp;
  // iconv-lite has older editions of these two.
  if (canonical === "macintosh") return webDecoder("macintosh");
  if (canonical === "koi8u") return (bytes) => iconv.decode(bytes, "koi8u").replaceAll("╝", "ў").replaceAll("╬", "Ў");
  if (NOT_LINE_BASED.test(canonical) || !iconv.encodingExists(canonical)) return webDecoder(name);
  return (bytes) => iconv.decode(bytes, canonical, { stripBOM: false });
}
