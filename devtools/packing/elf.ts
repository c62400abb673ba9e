/** What a Linux program asks of the system that runs it. */
export interface Requirements {
  /** Juju's name for the architecture, such as `amd64`. */
  architecture: string;
  /** The dynamic loader. A static program has none. */
  loader?: string;
  libraries: string[];
  /** Such as `GLIBC_2.28`. */
  symbolVersions: string[];
}

const machines: Record<number, string> = { 21: "ppc64el", 22: "s390x", 62: "amd64", 183: "arm64", 243: "riscv64" };
const segmentTypes = { load: 1, dynamic: 2, interpreter: 3 };
const dynamicTags = { needed: 1, strings: 5, stringsSize: 10 };

/** Reads a 64-bit ELF file. Returns undefined for a truncated file or any other kind of file. */
export function readRequirements(file: Buffer): Requirements | undefined {
  if (file.toString("latin1", 0, 5) !== "\x7fELF\x02") return undefined;
  const view = new DataView(file.buffer, file.byteOffset, file.length);
  const little = file[5] === 1;
  const half = (at: number): number => view.getUint16(at, little);
  const long = (at: number): number => Number(view.getBigUint64(at, little));
  const textAt = (at: number): string => file.toString("latin1", at, file.indexOf(0, at));
  try {
    const segments = Array.from({ length: half(56) }, (_, index) => {
      const at = long(32) + index * half(54);
      return { type: view.getUint32(at, little), offset: long(at + 8), address: long(at + 16), size: long(at + 32) };
    });
    if (segments.some(({ offset, size }) => offset + size > file.length)) return undefined;
    const dynamic = segments.find(({ type }) => type === segmentTypes.dynamic) ?? { offset: 0, size: 0 };
    const entries = Array.from({ length: dynamic.size / 16 }, (_, index) => dynamic.offset + index * 16);
    const valuesOf = (tag: number): number[] => entries.filter((at) => long(at) === tag).map((at) => long(at + 8));

    const [address = 0] = valuesOf(dynamicTags.strings);
    const [size = 0] = valuesOf(dynamicTags.stringsSize);
    const holder = segments.findLast((it) => it.type === segmentTypes.load && it.address <= address);
    const strings = holder ? address - holder.address + holder.offset : 0;
    const interpreter = segments.find(({ type }) => type === segmentTypes.interpreter);
    return {
      architecture: machines[half(18)] ?? `machine type ${half(18)}`,
      loader: interpreter && textAt(interpreter.offset),
      libraries: valuesOf(dynamicTags.needed).map((offset) => textAt(strings + offset)),
      symbolVersions: file.toString("latin1", strings, strings + size).match(/(?<=\0)GLIBC(XX)?_[\d.]+/g) ?? [],
    };
  } catch {
    return undefined;
  }
}
