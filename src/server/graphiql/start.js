// Starts GraphiQL, or leaves the page's own explanation in view.

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

const endpoint = new URL('graphql', location.href).href;
element('endpoint').textContent = endpoint;

/** @type {string[]} */
const queries = JSON.parse(element('tabs').textContent ?? '[]');

/** The UMD builds, which are absent when they failed to load. */
const libraries = /** @type {any} */ (window);

/** The id of the last quote made by the example tab, for the tab that confirms it. @type {string | undefined} */
let exampleQuoteId;

const ACCEPT = 'application/graphql-response+json, text/event-stream';

/**
 * The results in a response of server-sent events. It is no generator, which could not be stopped while it waits.
 * @param {ReadableStream<Uint8Array<ArrayBuffer>>} body
 */
function resultsIn(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let text = '';
  const next = async () => {
    let event;
    while (!(event = text.match(/^data: (.+)\n\n/m))) {
      const { value, done } = await reader.read();
      if (done) return { done };
      text += value;
    }
    text = text.slice(Number(event.index) + event[0].length);
    return { value: JSON.parse(event[1]), done: false };
  };
  const results = { next, return: () => reader.cancel().then(() => ({ done: true })) };
  return { ...results, [Symbol.asyncIterator]: () => results };
}

/** @param {string} token */
function fetcherWith(token) {
  /** @param {{ query: string, operationName?: string, variables?: object }} params @param {{ headers?: Record<string, string> }} [options] */
  return async (params, options) => {
    // Just after a change of tab, GraphiQL can still send the name of the last tab's operation.
    const defined = [...params.query.matchAll(/\b(?:query|mutation|subscription)(?:\s|#.*\n)+(?=(\w+))/g)].map(
      ([, name]) => name,
    );
    if (params.operationName && !defined.includes(params.operationName)) delete params.operationName;
    const headers = new Headers({ 'content-type': 'application/json', accept: ACCEPT });
    if (token) headers.set(element('token').dataset.header ?? 'authorization', `Bearer ${token}`);
    for (const [name, value] of Object.entries(options?.headers ?? {})) headers.set(name, value);
    const [quoteTab, confirmTab] = ['QuoteAddon', 'ConfirmPurchase'].map((name) =>
      queries.find((tab) => tab.includes(`mutation ${name}`)),
    );
    if (params.query === confirmTab) params.variables = { quoteId: exampleQuoteId, ...params.variables };
    const response = await fetch(endpoint, { method: 'POST', headers, body: JSON.stringify(params) });
    if (response.body && response.headers.get('content-type')?.startsWith('text/event-stream'))
      return resultsIn(response.body);
    const answer = await response.json();
    if (params.query === quoteTab) exampleQuoteId = Object.values(answer.data ?? {})[0]?.quote?.id;
    return answer;
  };
}

if (libraries.React && libraries.ReactDOM && libraries.GraphiQL) {
  const root = libraries.ReactDOM.createRoot(element('graphiql'));
  const render = () => {
    const token = /** @type {HTMLInputElement} */ (element('token')).value.trim().replace(/^Bearer\s+/i, '');
    // A new fetcher makes GraphiQL ask for the schema again.
    const props = { fetcher: fetcherWith(token), defaultTabs: queries.map((query) => ({ query })) };
    root.render(libraries.React.createElement(libraries.GraphiQL, props));
  };
  element('sign-in').addEventListener('submit', (event) => {
    event.preventDefault();
    render();
  });
  element('token').addEventListener('change', render);
  element('fallback').hidden = true;
  element('app').hidden = false;
  render();
} else {
  element('status').textContent =
    'GraphiQL could not be loaded: its scripts are unreachable, or are not the pinned versions.';
}
