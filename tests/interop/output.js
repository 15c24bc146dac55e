import { mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

mkdirSync(new URL('output', import.meta.url), { recursive: true });

/** A path for a screenshot or a generated file. Git ignores the folder. */
export const output = (name) => fileURLToPath(new URL(`output/${name}`, import.meta.url));
