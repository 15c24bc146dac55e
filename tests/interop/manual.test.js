// The manual's examples give the replies that it prints, and its links lead somewhere.

import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, root, serveSandbox } from '../../examples/partnergraph.js';
import { assertAsPrinted, blocksOf, follow, read, snippetsOf } from './manual.js';

const bounded = { timeout: 120_000 };

async function sandbox(t) {
  const service = await serveSandbox('--upstream-rate', '0');
  t.after(service.stop);
  const send = (query, variables) => ask(`${service.url}/graphql`, query, { variables });
  const status = async () => (await send('{ subscriptionBook { status { complete } } }')).data.subscriptionBook.status;
  while (!(await status()).complete) await sleep(50);
  return send;
}

for (const name of ['queries', 'addons', 'catalog', 'writes', 'book', 'federation', 'errors']) {
  test(`${name}.md opens with a request and its reply`, bounded, async (t) => {
    const [request, reply] = blocksOf(`docs/${name}.md`);
    const { extensions, ...answer } = await (await sandbox(t))(request.code);
    assertAsPrinted(JSON.stringify(reply.code.includes('"partnerCenter"') ? { ...answer, extensions } : answer), reply);
  });
}

test("book.md's loop hears of each change once", bounded, async (t) => {
  const send = await sandbox(t);
  const [code] = snippetsOf('docs/book.md', 'js');
  const { query, catchUp } = await import(`data:text/javascript,${encodeURIComponent(code)}`);
  const askOneAtATime = async (variables) => (await send(query.replace('500', '1'), variables)).data;
  const saved = { seats: [], cursor: undefined };
  const save = (changes, cursor) =>
    Object.assign(saved, { seats: [...saved.seats, ...changes.map(({ fields }) => fields[0].after)], cursor });
  for (const round of [[], ['60', '61'], [], ['62']]) {
    for (const seats of round) await send(blocksOf('docs/writes.md')[0].code.replace('60', seats));
    await catchUp(askOneAtATime, save, saved.cursor);
  }
  assert.deepEqual(saved.seats, ['60', '61', '62']);
});

/** The guide prints only the part that goes into a server block. */
const startNginx = (location) => `cat > nginx.conf <<'END'
daemon off; master_process off; pid nginx.pid; events {}
http {
  access_log off;
  ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((it) => `${it}_temp_path ${it};`).join(' ')}
  server { listen 127.0.0.1:8080; ${location} }
}
END
nginx -p . -c nginx.conf -e stderr &
curl -sf --retry 10 --retry-connrefused http://127.0.0.1:8080/partner/readyz
`;

test('the guide to facing customers runs as it is printed, behind nginx', bounded, async (t) => {
  const blocks = blocksOf('docs/facing-customers.md').map((block) =>
    block.language === 'nginx' ? { language: 'sh', code: startNginx(block.code) } : block,
  );
  assert.equal(await follow(t, blocks, ['4000', '8080']), 3);
});

const pages = readdirSync(join(root, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
const prose = (page) => read(page).replace(/^```.*?^```$/gms, '');
const linksOf = (page) => [...prose(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, link]) => link);
const anchorsOf = (page) =>
  [...prose(page).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link leads to a file and a heading, and the README lists every page', () => {
  const isBroken = (page, link) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
  };
  const broken = ['README.md', 'examples/renewals/README.md', ...pages].flatMap((page) =>
    linksOf(page).flatMap((link) => (isBroken(page, link) ? [`${page}: ${link}`] : [])),
  );
  assert.deepEqual([broken, pages.filter((page) => !linksOf('README.md').includes(page))], [[], []]);
});
