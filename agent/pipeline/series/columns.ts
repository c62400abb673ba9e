// Series state is kept in typed arrays, indexed by a series' id. They are off the JavaScript heap, so the garbage
// collector has nothing to trace, however many series there are.

type Column = Uint8Array | Int32Array | Uint32Array | Float64Array;

/** Returns the column if it has room for `length` values, and otherwise a larger copy. */
export function withRoom<C extends Column>(column: C, length: number): C {
  if (length <= column.length) return column;
  const Type = column.constructor as new (length: number) => C;
  const larger = new Type(Math.max(length, Math.ceil(column.length * 1.5), 16));
  larger.set(column);
  return larger;
}
