// Pebble moves files as multipart/form-data, with the whole path as the file name.
import type { Message } from "./transport.js";

export interface Part {
  name: string;
  filename?: string;
  content: Buffer;
}

export function encodeParts(parts: readonly Part[]): Message {
  // Pebble requires a boundary of at least 32 characters.
  const boundary = crypto.randomUUID();
  const chunks = parts.flatMap(({ name, filename, content }) => {
    const file = filename === undefined ? "" : `; filename="${filename.replace(/["\\]/g, "\\$&")}"`;
    const head = `--${boundary}\r\nContent-Disposition: form-data; name="${name}"${file}\r\n\r\n`;
    return [Buffer.from(head), content, Buffer.from("\r\n")];
  });
  const body = Buffer.concat([...chunks, Buffer.from(`--${boundary}--\r\n`)]);
  return { contentType: `multipart/form-data; boundary=${boundary}`, body };
}

export function decodeParts({ contentType, body }: Message): Part[] {
  const delimiter = `\r\n--${/boundary="?([^";]+)/.exec(contentType)?.[1]}`;
  const parts: Part[] = [];
  // The first delimiter has no line end before it.
  let start = delimiter.length - 2;
  for (;;) {
    const end = body.indexOf(delimiter, start);
    if (end < 0) break;
    const split = body.indexOf("\r\n\r\n", start);
    const head = body.toString("utf8", start, split);
    const field = (key: string): string | undefined =>
      new RegExp(`; ${key}="((?:[^"\\\\]|\\\\.)*)"`).exec(head)?.[1]!.replace(/\\(.)/g, "$1");
    parts.push({ name: field("name") ?? "", filename: field("filename"), content: body.subarray(split + 4, end) });
    start = end + delimiter.length;
  }
  return parts;
}
