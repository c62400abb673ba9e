import { dirname, resolve } from "node:path";
import { Type, type Static, type TObject } from "@sinclair/typebox";
import { assertMatchesSchema } from "../../../lib/base/json-schema.js";
import { readYamlFile } from "../../../lib/base/yaml.js";

const unitCount = Type.Optional(Type.Integer({ minimum: 0, maximum: 200 }));

const applicationSchema = Type.Object({
  charm: Type.String(),
  base: Type.Optional(Type.String()),
  num_units: unitCount,
  scale: unitCount,
  trust: Type.Optional(Type.Boolean()),
  options: Type.Optional(
    Type.Record(Type.String(), Type.Unsafe<string | number | boolean>({ type: ["string", "number", "boolean"] })),
  ),
  resources: Type.Optional(Type.Record(Type.String(), Type.Unsafe<string | number>({ type: ["string", "number"] }))),
});

/** The part of Juju's bundle format that means something on one machine. Placement and channels do not. */
const bundleSchema = Type.Object({
  "default-base": Type.Optional(Type.String()),
  applications: Type.Record(Type.String(), applicationSchema),
  relations: Type.Optional(Type.Array(Type.Tuple([Type.String(), Type.String()]))),
});

export type Bundle = Static<typeof bundleSchema>;

const jujuBundleKeys = "bundle description docs issues machines name saas series source tags type website";
const jujuApplicationKeys = `annotations bindings channel constraints devices expose exposed-endpoints offers plan
  revision series storage to`;

/** Juju only warns about unknown keys, because people keep YAML anchors under keys of their own. */
function unknownKeys(value: object, schema: TObject, jujuKeys: string): string[] {
  const known = [...Object.keys(schema.properties), ...jujuKeys.split(/\s+/)];
  return Object.keys(value).filter((key) => !known.includes(key));
}

/** Reads a bundle file. The paths in the result are absolute. */
export function readBundle(path: string, warn?: (warning: string) => void): Bundle {
  const bundle = readYamlFile(path);
  assertMatchesSchema<Bundle>(bundleSchema, bundle, path);
  const ignore = (key: string): void => warn?.(`${path}: ignoring the unknown key "${key}"`);
  unknownKeys(bundle, bundleSchema, jujuBundleKeys).forEach(ignore);
  for (const [appName, app] of Object.entries(bundle.applications)) {
    for (const key of unknownKeys(app, applicationSchema, jujuApplicationKeys))
      ignore(`applications.${appName}.${key}`);
    app.charm = resolve(dirname(path), app.charm);
    app.resources = Object.fromEntries(
      Object.entries(app.resources ?? {}).map(([name, file]) => [name, resolve(dirname(path), `${file}`)]),
    );
  }
  return bundle;
}
