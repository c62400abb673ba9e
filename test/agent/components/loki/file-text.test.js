import { appendFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { encodingNamed } from "../../../../agent/kit/tail/encoding.js";
import { lokiWrite, startAgent } from "../../../support/agent.js";
import { tempDir } from "../../../support/clean-up.js";
import { logSink } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

// The expected texts are those of Go's x/text, which Promtail and Alloy use.
test.each([
  ["EUC-KR", "c7d1b1db8c63", "한글똠"],
  ["IBM850", "8281e1", "éüß"],
  ["csPC8CodePage437", "c9cdbb", "╔═╗"],
  ["PC-Multilingual-850+euro", "d5", "€"],
  ["ISO-8859-9", "80f0", "\u0080ğ"],
  ["ISO_8859-1:1987", "80e9", "\u0080é"],
  ["csISO885916", "aa", "Ș"],
  ["ISO_8859-8-I", "e0", "א"],
  ["US-ASCII", "41e9", "A\uFFFD"],
  ["KOI8-U", "aea4", "ўє"],
  ["macintosh", "dbbd", "€\u03a9"],
  ["IBM037", "c8c9babb", "HI[]"],
  ["IBM1047", "adbd5f", "[]^"],
  ["IBM01140", "9f", "€"],
  ["HZ-GB-2312", Buffer.from("a~~~{<:Ky~}z").toString("hex"), "a~己所z"],
  ["csISO2022JP", "1b2442256d25301b2849311b242844302f1b284241", "ログｱ乀A"],
  ["Extended_UNIX_Code_Packed_Format_for_Japanese", "8fb0a18eb1", "丂ｱ"],
  ["GB18030", "95328236", "𠀀"],
  [" csUTF16LE ", "e900", "é"],
])("%s is decoded", (name, hex, text) => {
  expect(encodingNamed(name).toUtf8(Buffer.from(hex, "hex")).toString()).toBe(text);
});

test.each(["base64", "UTF-32", "klingon"])("%s is refused as an encoding", (name) => {
  expect(() => encodingNamed(name)).toThrow(`unknown encoding "${name}"`);
});

async function read(content, extra = "") {
  const file = `${tempDir({ "app.log": content })}/app.log`;
  const sink = await logSink();
  await startAgent(`loki.source.file "in" {
      targets = [{ __path__ = "${file}" }]
      forward_to = [loki.write.out.receiver]
      file_watch { min_poll_frequency = "20ms" }
      ${extra}
    }
    ${lokiWrite(sink)}`);
  return { file, arrive: (lines) => eventually(() => expect(sink.lines()).toEqual(lines)) };
}

const gzip = 'decompression {\nenabled = true\nformat = "gz"\n}';

test.each([
  ["CR alone ends lines", "one\rtwo\r", "", ["one", "two"]],
  ["CR alone ends lines in UTF-16", Buffer.from("\ufeffone\rtwo\r", "utf16le"), "", ["one", "two"]],
  ["CR alone ends lines in an archive", gzipSync("one\rtwo\rthree"), gzip, ["one", "two", "three"]],
  ["a CR stays in a line that ends in LF", "10%\r99%\ndone\n", "", ["10%\r99%", "done"]],
  ["EBCDIC has its own line feed", Buffer.from("c125c20d25", "hex"), 'encoding = "IBM037"', ["A", "B"]],
])("%s", async (_, content, extra, lines) => {
  await (await read(content, extra)).arrive(lines);
});

test("a file whose lines end in CR is followed as it grows", async () => {
  const lines = Array.from({ length: 4000 }, (_, at) => `line ${at}`);
  const { file, arrive } = await read(`${lines.join("\r")}\rla`);
  await arrive(lines);
  appendFileSync(file, "st\r");
  await arrive([...lines, "last"]);
});

test("a first CRLF that is written in two steps ends one line", async () => {
  const { file, arrive } = await read("one\r");
  await arrive(["one"]);
  appendFileSync(file, "\ntwo\r\n");
  await arrive(["one", "two"]);
});
