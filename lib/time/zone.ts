import { BoundedCache } from "../base/bounded-cache.js";
import { UserError } from "../base/errors.js";

/** Offsets change only on a quarter of an hour, so a result from Intl, which is slow, is cached for that span. */
const QUARTER_HOUR = 900;
const DAY = 86_400;
const MAX_CACHED = 5000;

/** A time zone: an IANA name such as `Europe/Oslo`, `UTC` or `Local`. */
export class Zone {
  static readonly utc = new Zone("UTC");

  readonly #format?: Intl.DateTimeFormat;
  readonly #offsets = new BoundedCache<number, number>(MAX_CACHED);

  constructor(readonly name: string) {
    if (name === "UTC" || name === "") return;
    try {
      const timeZone = name === "Local" ? undefined : name;
      this.#format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
    } catch {
      throw new UserError(`unknown time zone "${name}"; expected a name such as Europe/Oslo`);
    }
  }

  /** Seconds east of UTC at a moment. */
  offsetAt(seconds: number): number {
    if (!this.#format) return 0;
    const quarter = Math.floor(seconds / QUARTER_HOUR);
    let offset = this.#offsets.get(quarter);
    if (offset === undefined) {
      const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(this.#format.format(seconds * 1000)) ?? [];
      offset = (sign === "-" ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
      this.#offsets.set(quarter, offset);
    }
    return offset;
  }

  /** Converts a local time, given as if it were UTC, to Unix seconds. Skipped and repeated times resolve as in Go. */
  fromWallClock(wall: number): number {
    return wall - this.offsetAt(wall - this.offsetAt(wall));
  }

  /** The offset that an abbreviation such as `CEST` has here, if it is one of this zone's. */
  offsetOfAbbreviation(abbreviation: string, near: number): number | undefined {
    const offset = abbreviationHours[abbreviation]?.map((hours) => hours * 3600);
    const used = [0, 91, 182, 273].map((days) => this.offsetAt(near + days * DAY));
    return offset?.find((candidate) => used.includes(candidate));
  }
}

/** Intl does not know the abbreviations of the zone database, so the widespread ones are listed. */
const abbreviationHours: Record<string, number[]> = {
  HST: [-10],
  AKST: [-9],
  AKDT: [-8],
  PST: [-8, 8],
  PDT: [-7],
  MST: [-7],
  MDT: [-6],
  CST: [-6, 8, -5],
  CDT: [-5, -4],
  EST: [-5],
  EDT: [-4],
  AST: [-4],
  ADT: [-3],
  NST: [-3.5],
  NDT: [-2.5],
  WET: [0],
  WEST: [1],
  BST: [1],
  CET: [1],
  CEST: [2],
  WAT: [1],
  EET: [2],
  EEST: [3],
  CAT: [2],
  SAST: [2],
  EAT: [3],
  MSK: [3],
  IDT: [3],
  IST: [5.5, 2, 1],
  PKT: [5],
  WIB: [7],
  HKT: [8],
  AWST: [8],
  JST: [9],
  KST: [9],
  ACST: [9.5],
  ACDT: [10.5],
  AEST: [10],
  AEDT: [11],
  NZST: [12],
  NZDT: [13],
};
