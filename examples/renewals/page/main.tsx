// Asks for a key or token, and keeps it in memory only. A real portal gets a token from its sign-in here.

import type { ApolloClient } from '@apollo/client';
import { ApolloProvider } from '@apollo/client/react';
import { type FormEvent, useState } from 'react';
import { createRoot } from 'react-dom/client';
import { connect } from './client';
import { Portal } from './Portal';

function App({ endpoint }: { endpoint: string }) {
  const [client, setClient] = useState<ApolloClient>();
  function signIn(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    setClient(connect(endpoint, String(new FormData(event.currentTarget).get('token')).trim()));
  }
  return (
    <>
      <header>
        <h1>Reseller portal</h1>
        {client && <button onClick={() => location.reload()}>Sign out</button>}
      </header>
      {client ? (
        <ApolloProvider client={client}>
          <Portal />
        </ApolloProvider>
      ) : (
        <main className="sign-in">
          <form className="card" onSubmit={signIn}>
            <label>
              Key or token <input name="token" type="password" autoComplete="off" required autoFocus />
            </label>
            <button className="primary">Sign in</button>
          </form>
        </main>
      )}
    </>
  );
}

const container = document.getElementById('portal')!;
createRoot(container).render(<App endpoint={container.dataset.endpoint!} />);
