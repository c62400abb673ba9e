import { readFileSync } from "node:fs";
import path from "node:path";
import { Ajv2020 } from "ajv/dist/2020.js";
import { readCharmDescription } from "../../lib/juju/metadata.js";
import { problemsOfDescription } from "../../devtools/packing/juju-rules.js";
import { readYamlFile } from "../../lib/base/yaml.js";
import { projectRoot } from "../support/programs.js";
import { withShared } from "../support/shared.js";

withShared("schemas", (dir) => {
  const schema = JSON.parse(readFileSync(path.join(dir, "charmcraft.json"), "utf8"));
  const validate = new Ajv2020({ strict: false, validateFormats: false, unicodeRegExp: false }).compile(schema);

  test.each([".", "charm", "examples/starter", "examples/sink", "examples/workload"])(
    "charmcraft and Juju would take %s/charmcraft.yaml",
    (folder) => {
      const description = readYamlFile(path.join(projectRoot, folder, "charmcraft.yaml"));
      validate(description);
      expect(validate.errors).toBeNull();
      expect(validate({ ...description, parts: 7 })).toBe(false);
      expect(problemsOfDescription(readCharmDescription(path.join(projectRoot, folder)), folder)).toEqual([]);
    },
  );
});
