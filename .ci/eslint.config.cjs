const readonly = (names) => Object.fromEntries(names.map((name) => [name, "readonly"]));

module.exports = [
  require("@eslint/js").configs.recommended,
  { files: ["tests/**"], languageOptions: { globals: readonly(["console", "process"]) } },
  {
    files: ["src/**/*.js"],
    languageOptions: { globals: readonly(["addEventListener", "document", "location", "Element", "URL"]) },
  },
];
