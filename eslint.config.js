import js from '@eslint/js';
import globals from 'globals';

const inBrowser = ['src/**/*.js', 'examples/renewals/app.js'];

export default [
  { ignores: ['target', 'graphiql-assets', 'tests/interop/output'] },
  js.configs.recommended,
  { ignores: inBrowser, languageOptions: { globals: globals.node } },
  { files: inBrowser, languageOptions: { globals: globals.browser } },
];
