// A file of its own, so that a bundle holds only these two of the library's hashes.
import { createXXHash128, createXXHash3, type IHasher } from "hash-wasm";

export async function createHashers(): Promise<{ short: IHasher; long: IHasher }> {
  return { short: await createXXHash3(), long: await createXXHash128() };
}
