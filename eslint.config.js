import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const portal = 'examples/renewals/page/**/*.{ts,tsx}';
const inBrowser = ['src/**/*.js', portal];

export default [
  { ignores: ['target', 'graphiql-assets', 'tests/interop/output', 'examples/renewals/page/generated'] },
  js.configs.recommended,
  ...typescript.configs.recommended.map((config) => ({ ...config, files: [portal] })),
  { ignores: inBrowser, languageOptions: { globals: globals.node } },
  { files: inBrowser, languageOptions: { globals: globals.browser } },
];
