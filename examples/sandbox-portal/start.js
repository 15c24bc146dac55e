// npm run example:renewals [-- flags for the service, such as --sandbox-faults 0.5]

import { startPortal } from './portal.js';

const { url, service } = await startPortal(Number(process.env.PORT ?? 4200), ...process.argv.slice(2));
process.once('SIGTERM', () => process.exit());
console.log(`Open ${url}/ and enter one of these keys:
  staff, who may do everything:        ${service.staffKey}
  a customer who may read and buy:     ${service.buyerKey}
  a customer who may only read:        ${service.customerKey}`);
