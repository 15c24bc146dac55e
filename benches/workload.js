// The query, and the invented replies that every contender is given.

const FIELDS = 'id friendlyName offerName quantity status commitmentEndDate autoRenewEnabled billingCycle';
const LIGHT_FIELDS = 'id friendlyName offerName quantity unitType commitmentEndDate autoRenewEnabled';
export const QUERIES = {
  main: `query Main($id: ID!) { customer(id: $id) { companyName subscriptions { ${FIELDS} addons { ${FIELDS} } } } }`,
  light: `query Light($id: ID!) { customer(id: $id) { id subscriptions { ${LIGHT_FIELDS} addons { id friendlyName quantity } } } }`,
};

export const CUSTOMERS = 200;

/** @param {number} group @param {number} number */
const guid = (group, number) =>
  `${group.toString(16).padStart(8, 'a')}-bcde-4f00-8abc-${String(number).padStart(12, '0')}`;

/** @param {number} number */
export const customerId = (number) => guid(0, number);

/** @param {number} number */
export const requestBody = (number, query = QUERIES.main) =>
  JSON.stringify({ query, variables: { id: customerId(number) } });

/** @param {string} uri */
const link = (uri) => ({ uri, method: 'GET', headers: [] });

/** @param {number} number */
export const customer = (number) => ({
  id: customerId(number),
  companyProfile: { tenantId: customerId(number), domain: `firm${number}.example`, companyName: `Firm ${number}` },
  relationshipToPartner: 'reseller',
  links: { self: link(`/customers/${customerId(number)}`) },
  attributes: { objectType: 'Customer' },
});

/**
 * Legacy subscriptions of about 1.35 KB each, of which the last 12 in 37 are add-ons.
 * @param {number} owner
 * @param {number} count
 */
export function subscriptions(owner, count) {
  const bases = count - Math.round((count * 12) / 37);
  const id = (/** @type {number} */ number) => guid(owner + 1, number).toUpperCase();
  const path = (/** @type {number} */ number) => `/customers/${customerId(owner)}/subscriptions/${id(number)}`;
  return Array.from({ length: count }, (_, number) => {
    const parent = number < bases ? undefined : number - bases;
    const offerId = guid(0xffff, number % 9).toUpperCase();
    return {
      id: id(number),
      offerId,
      entitlementId: guid(owner + 1, 100_000 + number),
      offerName: `Office 365 Enterprise plan ${number % 9}`,
      friendlyName: `Seats for department ${number} of firm ${owner}`,
      quantity: 1 + ((number * 7) % 90),
      unitType: 'Licenses',
      parentSubscriptionId: parent === undefined ? undefined : id(parent),
      hasPurchasableAddons: parent === undefined,
      creationDate: '2024-03-14T09:41:07.2816453Z',
      effectiveStartDate: '2026-03-14T00:00:00Z',
      commitmentEndDate: `2027-03-${10 + (number % 18)}T00:00:00Z`,
      commitmentEndDateTime: `2027-03-${10 + (number % 18)}T23:59:59Z`,
      billingCycleEndDate: '2027-01-13T00:00:00Z',
      status: number % 11 === 10 ? 'suspended' : 'active',
      autoRenewEnabled: number % 5 > 0,
      isTrial: false,
      billingType: 'license',
      billingCycle: number % 2 ? 'monthly' : 'annual',
      termDuration: 'P1Y',
      renewalTermDuration: '',
      actions: ['Edit', 'Cancel'],
      publisherName: 'Microsoft',
      isMicrosoftProduct: true,
      partnerId: '',
      attentionNeeded: false,
      actionTaken: false,
      contractType: 'subscription',
      links: {
        offer: link(`/offers/${offerId}?country=US`),
        parentSubscription: parent === undefined ? undefined : link(path(parent)),
        self: link(path(number)),
      },
      orderId: guid(owner + 1, 200_000 + (parent ?? number)).toUpperCase(),
      attributes: { etag: btoa(JSON.stringify({ id: id(number), version: 3 })), objectType: 'Subscription' },
    };
  });
}
