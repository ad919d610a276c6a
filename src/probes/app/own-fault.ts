import type { Failure } from '../http/facts.js';
import { afterOnset, SLACK_SECONDS } from './coincidence.js';
import { blamesPeer, type Thrown } from './exceptions.js';

// Only the end of a long log is read.
const MOST_EXPECTED = 200;
// What a call, a wait for one, or a worker killed in one can end in. It is wide on purpose: a match only clears no peer.
const OF_A_CALL =
  /pool|connect|socket|pipe|\bEOF|sql|database|query|statement|transaction|psycopg|Operational|redis|mongo|\block|deadlock|exhaust|busy|queue|deadline|execution time|cancel|abort|interrupt|SystemExit|unavailable|gateway|upstream|circuit|retr(y|ies)|http|fetch|status/i;

function isOwn({ text, frame, cause = '' }: Thrown): boolean {
  return frame !== '' && ![text, cause].some((said) => blamesPeer(said) || OF_A_CALL.test(said));
}

/**
 * Whether the failures are accounted for by exceptions of the application's own code, which speak of no call or wait.
 * A log seldom says which route threw, so they are matched by number and by time. `now` is on the log's clock.
 */
export function isOwnFault(thrown: readonly Thrown[], failure: Failure, now: number): boolean {
  if (failure.kind !== 'status' || failure.waited || failure.status < 500) return false;
  const ago = ({ time }: Thrown): number => now - time;
  const since = thrown.filter((each) => ago(each) <= failure.firstAgo + failure.seconds + SLACK_SECONDS);
  const own = since.filter(isOwn);
  const others = since.filter((each) => !isOwn(each));

  const expected = Math.min(failure.count / Math.max(1, failure.peers.length), MOST_EXPECTED);
  const enough = (some: Thrown[]): boolean => some.length * 2 >= expected;
  const toTheEnd = (some: Thrown[]): boolean => some.some((each) => ago(each) <= failure.lastAgo + SLACK_SECONDS);
  const stray = !enough(others) && !toTheEnd(others);
  // Where several routes fail, a later kind of error may be why some of them do.
  const later = failure.paths.length === 1 && others.every((each) => afterOnset(ago(each), failure));
  return enough(own) && toTheEnd(own) && (stray || later);
}
