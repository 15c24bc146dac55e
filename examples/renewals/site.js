// Builds the page and serves it. The page calls the service itself, so any host of static files can do the same.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate } from '@graphql-codegen/cli';
import { build } from 'esbuild';
import codegen, { page } from './codegen.js';

/** The page's script. */
export async function bundle(schema = codegen.schema) {
  await generate({ ...codegen, schema, silent: true });
  const entryPoints = [join(page, 'main.tsx')];
  return (await build({ entryPoints, bundle: true, format: 'esm', write: false })).outputFiles[0].text;
}

/**
 * @param {string} script
 * @param {URL} endpoint The service's `/graphql`.
 * @returns {import('node:http').RequestListener}
 */
export function servePage(script, endpoint) {
  const html = readFileSync(join(page, 'index.html'), 'utf8').replace('{endpoint}', () => endpoint.href);
  const files = new Map([
    ['/', ['text/html', html]],
    ['/style.css', ['text/css', readFileSync(join(page, 'style.css'), 'utf8')]],
    ['/main.js', ['text/javascript', script]],
  ]);
  const policy = `default-src 'self'; img-src data:; connect-src ${endpoint.origin}; frame-ancestors 'none'`;
  return (request, response) => {
    const [type, body] = files.get(request.url ?? '') ?? ['text/plain'];
    const headers = { 'content-type': `${type}; charset=utf-8`, 'content-security-policy': policy };
    response.writeHead(body ? 200 : 404, headers).end(body);
  };
}
