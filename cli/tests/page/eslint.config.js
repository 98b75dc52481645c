import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "prefer-const": "error", "no-eval": "error" } },
  { files: ["cli/src/**"], languageOptions: { globals: globals.browser } },
  { files: ["cli/tests/**"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
