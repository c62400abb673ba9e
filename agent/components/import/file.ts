import { dirname } from "node:path";
import { readConfigFiles } from "../../kit/files/config-files.js";
import { defineImport } from "../../graph/modules/module-source.js";
import { body, required } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { watchFields, watchPaths } from "../../kit/files/watch-files.js";

export default defineImport({
  name: "import.file",
  summary: "Imports the custom components of a file or a folder, under its label, and follows changes to them.",
  example: `
    // modules/logs.alloy declares the component "ship".
    import.file "logs" {
      filename = file.path_join(module_path, "modules/logs.alloy")
    }

    logs.ship "default" {}
  `,
  args: body({ filename: required(t.string, "Path of a file, or of a folder of `.alloy` files."), ...watchFields }),
  async read({ filename }, { signal }) {
    const files = await readConfigFiles(filename, signal);
    return { path: dirname(files[0]!.name), files };
  },
  schedule: ({ filename, detector, poll_frequency }, lifetime) => ({
    millis: poll_frequency,
    sooner: watchPaths(detector === "poll" ? [] : [filename], lifetime),
  }),
});
