// One Chromium for the test file that imports this. It can reach nothing but loopback.

import assert from 'node:assert/strict';
import { after } from 'node:test';
import { chromium } from 'playwright-core';

assert.ok(process.env.CHROMIUM, 'set CHROMIUM to the browser, or use tests/interop/run');
const quiet = [
  '--disable-gpu',
  '--disable-quic',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: quiet });
after(() => browser.close());

/** A page that stops with its server, and the errors that it has had. */
export async function open(t, server, cdn = (route) => route.abort()) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 } });
  t.after(() => Promise.all([page.close(), server.stop()]));
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  await page.route(/^https:/, cdn);
  await page.goto(server.url);
  return { page, problems };
}
