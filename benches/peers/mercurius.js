// Mercurius with its JIT on, over a pool of kept-alive connections.

import Fastify from 'fastify';
import mercurius from 'mercurius';
import { Pool } from 'undici';
import { headers, resolversOver, typeDefs, upstreamUrl } from './shared.js';

const pool = new Pool(upstreamUrl, { connections: 64 });

const resolvers = resolversOver(async (path) => {
  const { statusCode, body } = await pool.request({ method: 'GET', path, headers: headers() });
  const reply = await body.json();
  if (statusCode !== 200) throw new Error(`Partner Center answered ${statusCode}`);
  return reply;
});

const app = Fastify();
await app.register(mercurius, { schema: typeDefs, resolvers, jit: 1 });
console.log(await app.listen({ host: '127.0.0.1', port: 0 }));
