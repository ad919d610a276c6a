import type { Session } from '../database/engine.js';
import { tableIn } from '../database/lock-chain.js';

// A transaction's age is known to the second.
const ROUNDING_SECONDS = 1;

export interface Wait {
  pid: number;
  blocker: number;
  table?: string;
}

/** Fills in whom each session waits for: as the server recorded it, or else as deduced. */
export function withBlockers(sessions: Session[], waits: Wait[]): Session[] {
  const recorded = (session: Session): Wait[] => waits.filter(({ pid }) => pid === session.pid);
  const unexplained = sessions.filter((session) => session.waitsFor === 'lock' && recorded(session).length === 0);
  const holder = likeliestHolder(sessions, unexplained);
  return sessions.map((session) => {
    const own = recorded(session);
    if (own.length > 0) {
      return {
        ...session,
        waitsFor: 'lock',
        blockedBy: own.map(({ blocker }) => blocker),
        lockedTable: own[0]?.table ?? '',
      };
    }
    return holder && unexplained.includes(session) ? { ...session, blockedBy: [holder.pid], inferred: true } : session;
  });
}

/**
 * MariaDB does not record who holds a metadata lock. The holder was there before the first waiter: a statement on
 * the same table, or else the oldest open transaction, or else, after LOCK TABLES, the last session to fall idle.
 */
function likeliestHolder(sessions: Session[], waiters: Session[]): Session | undefined {
  const [first] = waiters.toSorted((a, b) => b.seconds - a.seconds);
  if (!first) return undefined;
  const table = tableIn(first.text).replace(/^.*\./, '');
  const usesTable = (text: string): boolean => text.split(/[^\w$]+/).includes(table);
  const free = sessions.filter(
    ({ waitsFor, database }) => waitsFor !== 'lock' && ['', first.database].includes(database),
  );
  const earlier = free.filter(({ seconds }) => seconds >= first.seconds);
  return (
    earlier.find(({ state, text }) => state === 'active' && table !== '' && usesTable(text)) ??
    free
      .filter(
        ({ state, transactionSeconds }) =>
          state === 'idle in transaction' && transactionSeconds + ROUNDING_SECONDS >= first.seconds,
      )
      .sort((a, b) => b.transactionSeconds - a.transactionSeconds)[0] ??
    earlier
      .filter(({ state, client }) => state === 'idle' && !waiters.some((waiter) => sameSource(waiter.client, client)))
      .sort((a, b) => a.seconds - b.seconds)[0]
  );
}

/** The waiters' own pool has idle connections too, and they hold nothing. */
function sameSource(a: string, b: string): boolean {
  return a.replace(/:\d+$/, '') === b.replace(/:\d+$/, '');
}
