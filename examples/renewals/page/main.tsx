// Shows the sign-in until the service has accepted a key, and then the portal.

import { ApolloProvider } from '@apollo/client/react';
import { useState } from 'react';
import { createRoot } from 'react-dom/client';
import { CallerContext } from './caller';
import { Live } from './Live';
import { Portal } from './Portal';
import { type Session, SignIn, signOut } from './SignIn';

function App({ endpoint }: { endpoint: string }) {
  const [session, setSession] = useState<Session>();
  if (!session) return <SignIn endpoint={endpoint} onSignIn={setSession} />;
  const { client, caller } = session;
  return (
    <ApolloProvider client={client}>
      <CallerContext.Provider value={caller}>
        <header>
          <h1>Reseller portal</h1>
          {caller.hasBook && <Live />}
          <button onClick={signOut}>Sign out</button>
        </header>
        <Portal />
      </CallerContext.Provider>
    </ApolloProvider>
  );
}

// The focus moves on after each step, so a held key would press one button after another.
addEventListener('keydown', (event) => {
  const presses = event.key === 'Enter' || (event.key === ' ' && event.target instanceof HTMLButtonElement);
  if (event.repeat && presses) event.preventDefault();
});

const container = document.getElementById('portal')!;
createRoot(container).render(<App endpoint={container.dataset.endpoint!} />);
