// npm start. ENDPOINT names the service, and PORT is the page's own.

import { createServer } from 'node:http';
import { bundle, servePage } from './site.js';

const endpoint = new URL(process.env.ENDPOINT ?? 'http://127.0.0.1:4000/graphql');
const port = Number(process.env.PORT ?? 4200);
const server = createServer(servePage(await bundle(), endpoint));
server.listen(port, '127.0.0.1', () => console.log(`Open http://127.0.0.1:${port}/`));
