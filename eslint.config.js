import js from "@eslint/js";
import globals from "globals";
import ts from "typescript-eslint";
import { importDirections } from "./scripts/lint/import-directions.mjs";
import { noImportCycles } from "./scripts/lint/no-import-cycles.mjs";

/** Forms that make a line shorter and harder to read. */
const plainCode = {
  eqeqeq: "error",
  "no-cond-assign": ["error", "always"],
  "no-multi-assign": "error",
  "no-return-assign": ["error", "always"],
  "no-sequences": ["error", { allowInParentheses: false }],
  "no-restricted-syntax": [
    "error",
    {
      selector: "AssignmentExpression:not(ExpressionStatement > *, ForStatement > *, ArrowFunctionExpression > *)",
      message: "Assign in a statement of its own.",
    },
    {
      selector: "AssignmentExpression[left.type='ArrayPattern'][right.type='ArrayExpression']",
      message: "Assign each value in a statement of its own.",
    },
    {
      selector: "VariableDeclarator[id.type='ArrayPattern'][init.type='ArrayExpression']",
      message: "Declare each value in a statement of its own.",
    },
    { selector: "ReturnStatement > UnaryExpression[operator='void']", message: "Return in a statement of its own." },
  ],
};

const message = "A hung mount would stall the agent. Use lib/base/user-files.ts or lib/base/storage.ts.";
const noBlockingFileCalls = {
  "no-restricted-imports": [
    "error",
    {
      patterns: [
        { regex: "^node:fs$", importNamePattern: "Sync$", message },
        { regex: "/base/files\\.js$", message },
        { regex: "/base/(text|yaml)\\.js$", importNamePattern: "^(read|write).*File$", message },
      ],
    },
  ],
};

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
    plugins: { charmwire: { rules: { "import-directions": importDirections, "no-import-cycles": noImportCycles } } },
    rules: {
      "charmwire/import-directions": "error",
      "charmwire/no-import-cycles": "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true, argsIgnorePattern: "^_" }],
      "@typescript-eslint/require-await": "off",
    },
  },
  {
    files: ["agent/**/*.ts", "lib/{http,wire}/**/*.ts"],
    // These read /proc and /etc, or run before any component has started.
    ignores: ["agent/runtime/{process-metrics,storage-lock}.ts", "**/system-attributes.ts"],
    rules: noBlockingFileCalls,
  },
  { rules: plainCode },
);
