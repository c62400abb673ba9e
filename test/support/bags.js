import { parse } from "yaml";

/** A bag with its values parsed, and without the keys that Juju writes or that are listed. */
export function comparable(bag, without = []) {
  const kept = Object.entries(bag).filter(
    ([key]) => !/^(ingress-|egress-|private-)/.test(key) && !without.includes(key),
  );
  return Object.fromEntries(kept.map(([key, value]) => [key, parse(value)]));
}
