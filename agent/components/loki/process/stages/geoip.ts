import { readFile } from "node:fs/promises";
import { isIP } from "node:net";
import { messageOf, UserError } from "../../../../../lib/base/errors.js";
import { onMountOf } from "../../../../../lib/base/mounts.js";
import { compileJmesPath } from "../../../../../lib/logs/json-fields.js";
import { absentIfEmpty, required, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { nameMap, stage } from "../stage.js";
import { geoipFields } from "./geoip-fields.js";

async function openDatabase(path: string): Promise<{ get(address: string): unknown }> {
  const library = await import("mmdb-lib");
  // Once bundled, a CommonJS package that is imported late has only its default export.
  const Reader = library.Reader ?? library.default.Reader;
  try {
    return new Reader(await onMountOf(path, () => readFile(path)));
  } catch (error) {
    throw new UserError(`cannot read the MaxMind database ${path}: ${messageOf(error)}`);
  }
}

export const geoip = stage(
  "Extracts a MaxMind database's fields for an IP address, under names that start with `geoip_`.",
  {
    db: required(t.nonEmptyString, "Path of the `.mmdb` file."),
    source: required(t.string, "Extracted value that holds the address."),
    db_type: absentIfEmpty(t.oneOf("city", "country", "asn"), "Kind of database."),
    custom_lookups: withDefault(nameMap, {}, "Further names, to JMESPath expressions on the address's record."),
  },
  ({ db, source, db_type, custom_lookups }) => {
    const fields = [...Object.entries(db_type ? geoipFields[db_type] : {}), ...custom_lookups];
    if (fields.length === 0) throw new UserError("needs db_type or custom_lookups");
    const searches = fields.map(([name, path]) => ({ name, search: compileJmesPath(path) }));
    return (next, host) => {
      let database: { get(address: string): unknown };
      host.prepare(
        openDatabase(db).then((opened) => {
          database = opened;
        }),
      );
      return (line) => {
        const address = line.text(source) ?? "";
        const record = isIP(address) ? database.get(address) : undefined;
        if (!record) return next(line);
        for (const { name, search } of searches) {
          const value = search(record) ?? "";
          if (value !== "") line.set(name, value);
        }
        next(line);
      };
    };
  },
);
