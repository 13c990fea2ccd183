module.exports = [
  require("@eslint/js").configs.recommended,
  { languageOptions: { sourceType: "module", globals: { document: "readonly", window: "readonly" } } },
];
