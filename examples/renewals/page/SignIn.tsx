// Asks for a key or token, and keeps it until the tab closes. A real portal gets a token from its own sign-in here.

import type { ApolloClient } from '@apollo/client';
import { type FormEvent, useEffect, useState } from 'react';
import type { Caller } from './caller';
import { connect, type Problem, problemsOf } from './client';
import { CallerDocument } from './generated/graphql';
import { Progress } from './parts';

export type Session = { client: ApolloClient; caller: Caller };

const STORED = 'token';
const NOT_ACCEPTED = [{ message: 'This key is not accepted. Check it, or ask for a new one.' }];

export function signOut() {
  sessionStorage.removeItem(STORED);
  location.reload();
}

async function digestOf(token: string) {
  return new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(token))).join('');
}

async function signIn(endpoint: string, token: string): Promise<Session | Problem[]> {
  // The browser would refuse to put anything else in a header.
  if (!/^[!-~]+$/.test(token)) return NOT_ACCEPTED;
  const client = connect(endpoint, token);
  const { data, error } = await client.query({ query: CallerDocument });
  if (data?.partnerCaller) {
    sessionStorage.setItem(STORED, token);
    return { client, caller: { ...data.partnerCaller, id: await digestOf(token) } };
  }
  const problems = problemsOf(error);
  if (!problems.some(({ code }) => code === 'UNAUTHENTICATED')) return problems;
  sessionStorage.removeItem(STORED);
  return NOT_ACCEPTED;
}

export function SignIn({ endpoint, onSignIn }: { endpoint: string; onSignIn: (session: Session) => void }) {
  const [stored] = useState(() => sessionStorage.getItem(STORED));
  const [checking, setChecking] = useState(stored !== null);
  const [problems, setProblems] = useState<Problem[]>([]);

  async function check(token: string) {
    setChecking(true);
    const result = await signIn(endpoint, token);
    if ('client' in result) return onSignIn(result);
    setProblems(result);
    setChecking(false);
  }
  useEffect(() => void (stored && check(stored)), []);

  function submit(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    if (!checking) void check(String(new FormData(event.currentTarget).get('token')).trim());
  }
  return (
    <main className="sign-in">
      <form className="card" onSubmit={submit}>
        <h1>Reseller portal</h1>
        <label>
          Key or token <input name="token" type="password" autoComplete="off" required autoFocus />
        </label>
        <Progress loading={checking && 'Signing in…'} problems={problems} />
        <button className="primary">Sign in</button>
      </form>
    </main>
  );
}
