import { StringDecoder } from "node:string_decoder";

/** The start of a text, of `count` bytes at most. A character that the cut would split is left out. */
export function firstBytes(text: string, count: number): string {
  return new StringDecoder().write(Buffer.from(text).subarray(0, count));
}
