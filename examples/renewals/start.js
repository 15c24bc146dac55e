// npm run example:renewals

import { startSite } from './site.js';

const { url, service } = await startSite(Number(process.env.PORT ?? 4200));
process.once('SIGTERM', () => process.exit());
console.log(`Open ${url}/ and enter this key: ${service.staffKey}`);
