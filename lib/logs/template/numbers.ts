// Sprig's arithmetic. Its integers have 64 bits, and it computes fractions in decimal, so that 0.1 + 0.2 is 0.3.
import { goDecimal } from "../../base/go-text.js";
import type { TemplateFunction } from "./calling.js";

function float(value: unknown): number {
  return typeof value === "string" && /^0[xob]/i.test(value) ? 0 : Number(value) || 0;
}

function int64(value: unknown): bigint {
  if (typeof value === "bigint") return value;
  if (typeof value !== "string") return BigInt(Math.trunc(float(value)));
  return BigInt(/^([-+]?\d{1,19})(?:\.0*)?$/.exec(value)?.[1] ?? 0);
}

/** An integer is a bigint only if a number cannot hold it, as with a time in nanoseconds. */
function narrowed(value: bigint): number | bigint {
  return Number.isSafeInteger(Number(value)) ? Number(value) : BigInt.asIntN(64, value);
}

function ofIntegers(step: (a: bigint, b: bigint) => bigint): TemplateFunction {
  return (...args) => narrowed(args.map(int64).reduce((a, b) => step(a, b)));
}

/** The number `digits / 10 ** places`. */
interface Decimal {
  digits: bigint;
  places: number;
}

const QUOTIENT_PLACES = 16;

function decimal(value: unknown): Decimal {
  const [whole, fraction = ""] = goDecimal(float(value)).split(".");
  return { digits: BigInt(`${whole}${fraction}`), places: fraction.length };
}

function shifted(digits: bigint, places: number): bigint {
  return digits * 10n ** BigInt(places);
}

function sum(a: Decimal, b: Decimal): Decimal {
  return { digits: shifted(a.digits, b.places) + shifted(b.digits, a.places), places: a.places + b.places };
}

function quotient(a: Decimal, b: Decimal): Decimal {
  const doubled = (2n * shifted(a.digits, b.places + QUOTIENT_PLACES)) / shifted(b.digits, a.places);
  // A half is rounded away from zero.
  return { digits: doubled / 2n + (doubled % 2n), places: QUOTIENT_PLACES };
}

function ofDecimals(step: (a: Decimal, b: Decimal) => Decimal): TemplateFunction {
  return (...args) => {
    const { digits, places } = args.map(decimal).reduce((a, b) => step(a, b));
    return Number(`${digits}e-${places}`);
  };
}

function round(value: unknown, places: unknown): number {
  const scale = 10 ** Number(int64(places));
  return (Math.sign(float(value)) * Math.round(Math.abs(float(value)) * scale)) / scale;
}

const int: TemplateFunction = (value) => narrowed(int64(value));
const add = ofIntegers((a, b) => a + b);
const addf = ofDecimals(sum);

export const numberFunctions: Record<string, TemplateFunction> = {
  int,
  int64: int,
  atoi: int,
  float64: float,
  add,
  add1: (value) => add(value, 1),
  sub: ofIntegers((a, b) => a - b),
  mul: ofIntegers((a, b) => a * b),
  div: ofIntegers((a, b) => a / b),
  mod: ofIntegers((a, b) => a % b),
  max: ofIntegers((a, b) => (a > b ? a : b)),
  min: ofIntegers((a, b) => (a < b ? a : b)),
  addf,
  add1f: (value) => addf(value, 1),
  subf: ofDecimals((a, b) => sum(a, { ...b, digits: -b.digits })),
  mulf: ofDecimals((a, b) => ({ digits: a.digits * b.digits, places: a.places + b.places })),
  divf: ofDecimals(quotient),
  maxf: (...args) => Math.max(...args.map(float)),
  minf: (...args) => Math.min(...args.map(float)),
  floor: (value) => Math.floor(float(value)),
  ceil: (value) => Math.ceil(float(value)),
  round,
};
