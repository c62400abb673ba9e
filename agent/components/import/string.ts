import { defineImport } from "../../graph/modules/module-source.js";
import { body, required } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

export default defineImport({
  name: "import.string",
  summary: "Imports the custom components in a string, under its label.",
  example: `
    import.string "site" {
      content = \`
        declare "region" {
          export "name" { value = "eu-west" }
        }
      \`
    }

    site.region "default" {}
  `,
  args: body({ content: required(t.secret, "Text of the module.") }),
  read: ({ content }) => ({
    path: "",
    files: [{ name: "import.string", text: content.reveal().replaceAll("\r\n", "\n") }],
  }),
  schedule: () => ({ millis: Infinity }),
});
