import * as t from "../../schema/types.js";

/** As `t.oneOf`, for the words that the collector reads in any case, such as `INSERT`. The choices are in lower case. */
export function oneOfInAnyCase<const Choice extends string>(...choices: Choice[]): t.Type<Choice> {
  const exact = t.oneOf(...choices);
  return { ...exact, decode: (value) => exact.decode(t.string.decode(value).toLowerCase()) };
}
