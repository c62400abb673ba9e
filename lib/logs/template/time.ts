// Go's time.Time, as templates see it.
import { UserError } from "../../base/errors.js";
import { instantOfMillis, type Instant } from "../../time/instant.js";
import { formatWithLayout } from "../../time/layout.js";

/** A time with what a Date lacks: nanoseconds, and the offset from UTC that it is shown in. */
export class Time extends Date {
  constructor(
    readonly instant: Instant,
    readonly offset = 0,
  ) {
    super(instant.seconds * 1000 + Math.floor(instant.nanos / 1e6));
  }

  /** A plain Date counts as a time in UTC. */
  static of(date: Date): Time {
    return date instanceof Time ? date : new Time(instantOfMillis(date.getTime()));
  }

  format(layout: string): string {
    return formatWithLayout(layout, this.instant, { offsetAt: () => this.offset });
  }

  plus(millis: number): Time {
    const change = instantOfMillis(millis);
    const nanos = this.instant.nanos + change.nanos;
    const seconds = this.instant.seconds + change.seconds + Math.floor(nanos / 1e9);
    return new Time({ seconds, nanos: nanos % 1e9 }, this.offset);
  }
}

const methods: Record<string, (time: Time, layout: string) => unknown> = {
  Format: (time, layout) => time.format(layout),
  UTC: ({ instant }) => new Time(instant),
  Unix: ({ instant }) => instant.seconds,
  UnixMilli: (time) => time.getTime(),
  UnixMicro: ({ instant }) => instant.seconds * 1e6 + Math.floor(instant.nanos / 1000),
  UnixNano: ({ instant }) => BigInt(instant.seconds) * 1_000_000_000n + BigInt(instant.nanos),
  Year: (time) => Number(time.format("2006")),
  Month: (time) => time.format("January"),
  Weekday: (time) => time.format("Monday"),
  Day: (time) => Number(time.format("2")),
  Hour: (time) => Number(time.format("15")),
  Minute: (time) => Number(time.format("4")),
  Second: (time) => Number(time.format("5")),
  Nanosecond: ({ instant }) => instant.nanos,
};

export function callTimeMethod(date: Date, name: string, layout: string): unknown {
  if (!Object.hasOwn(methods, name)) throw new UserError(`the method ${name} of a time is not implemented`);
  return methods[name]!(Time.of(date), layout);
}
