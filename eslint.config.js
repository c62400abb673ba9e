import js from "@eslint/js";
import globals from "globals";
import ts from "typescript-eslint";
import { importDirections } from "./scripts/import-directions.mjs";

export default ts.config(
  { ignores: ["dist", "test/fixtures", "{charm,examples/*}/{parts,stage,prime}", "{parts,stage,prime}"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ["agent/ui/**"], languageOptions: { globals: globals.browser } },
  { files: ["test/**"], languageOptions: { globals: globals.jest } },
  {
    files: ["**/*.ts", "**/*.tsx"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { charmwire: { rules: { "import-directions": importDirections } } },
    rules: {
      "charmwire/import-directions": "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true, argsIgnorePattern: "^_" }],
      "@typescript-eslint/require-await": "off",
    },
  },
  { rules: { eqeqeq: "error" } },
);
