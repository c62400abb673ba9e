import { dirname, resolve } from "node:path";
import { Type, type Static } from "@sinclair/typebox";
import { assertMatchesSchema } from "../../json-schema.js";
import { readYamlFile } from "../../yaml.js";

const unitCount = Type.Optional(Type.Integer({ minimum: 0, maximum: 200 }));

/** The part of Juju's bundle format that means something on one machine. Placement, bases and channels do not. */
const bundleSchema = Type.Object({
  applications: Type.Record(
    Type.String(),
    Type.Object({
      charm: Type.String(),
      num_units: unitCount,
      scale: unitCount,
      options: Type.Optional(
        Type.Record(Type.String(), Type.Unsafe<string | number | boolean>({ type: ["string", "number", "boolean"] })),
      ),
      resources: Type.Optional(
        Type.Record(Type.String(), Type.Unsafe<string | number>({ type: ["string", "number"] })),
      ),
    }),
  ),
  relations: Type.Optional(Type.Array(Type.Tuple([Type.String(), Type.String()]))),
});

export type Bundle = Static<typeof bundleSchema>;

/** Reads a bundle file. The paths in the result are absolute. */
export function readBundle(path: string): Bundle {
  const bundle = readYamlFile(path);
  assertMatchesSchema<Bundle>(bundleSchema, bundle, path);
  for (const app of Object.values(bundle.applications)) {
    app.charm = resolve(dirname(path), app.charm);
    app.resources = Object.fromEntries(
      Object.entries(app.resources ?? {}).map(([name, file]) => [name, resolve(dirname(path), `${file}`)]),
    );
  }
  return bundle;
}
