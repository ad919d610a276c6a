import { describe, expect, it } from 'vitest';
import { replay } from '../../src/diagnosis/diagnoser.js';
import { RECORDING_HEADER } from '../../src/diagnosis/recording.js';
import { questionSchema } from '../../src/playbooks/question.js';
import { complete } from '../../src/probes/fact-type.js';
import { standing } from '../../src/report/phrases.js';
import { compile } from '../playbooks/toy.js';

const start = `
id: start
about: The outer hop
inputs: { question: Question }
steps:
  errors: { probe: toy.gauge, host: web, with: { of: errors } }
  late: { probe: toy.gauge, host: web, when: "errors.level > 0 && !inner.explained", with: { of: late } }
follow:
  - { playbook: inner, name: inner, when: errors.level > 0, doubt: errors.level == 2, with: { host: app } }
findings:
  - { cause: t.failing, role: symptom, host: web, headline: "504", when: errors.level > 0, title: Requests fail }
  - { cause: t.too-short, role: fallback, host: web, when: late.level > 0, title: The limit is short }
healthy: { when: errors.level == 0, because: All is well }
limits: [{ name: proxy, seconds: 10 }]
`;

const inner = `
id: inner
about: The inner hop
inputs: { host: host }
steps:
  busy: { probe: toy.gauge, with: { of: busy } }
  lock: { probe: toy.gauge, with: { of: lock } }
  disk: { probe: toy.gauge, with: { of: disk }, optional: true }
findings:
  - { cause: t.hunch, when: lock.label == 'hunch', title: A hunch, confidence: possible }
  - { cause: t.busy, role: effect, when: busy.level > 0, title: Workers are busy }
  - { cause: t.lock, when: lock.level > 0, title: A lock, confidence: confirmed, ruledOut: no lock, evidence: [lock] }
  - { cause: t.disk, when: disk.level > 0, title: A full disk, ruledOut: there is room }
  - { cause: t.slip, when: "lock.label == 'slip' && lock.parts[0].name == ''", title: Never }
limits: [{ name: worker, seconds: 30 }]
`;

const playbooks = compile(start, inner);

/** Every gauge reads 0 unless given. null: it could not be checked. */
function judge(readings: Record<string, number | string | null>, target = 'api') {
  const answers = Object.entries({ errors: 0, late: 0, busy: 0, lock: 0, disk: 0, ...readings }).map(
    ([of, reading]) => ({
      probe: 'toy.gauge',
      host: ['errors', 'late'].includes(of) ? 'web' : 'app',
      input: { of },
      fact: reading === null ? null : { [typeof reading === 'string' ? 'label' : 'level']: reading },
      evidence: [{ host: 'app', command: `read ${of}`, excerpt: String(reading) }],
      missing: reading === null ? [{ what: `the ${of}`, because: 'no rights', remedy: 'Grant them.' }] : [],
    }),
  );
  const question = complete(questionSchema, { target });
  return replay(
    { ...RECORDING_HEADER, id: 'x', startedAt: '2026-01-01T00:00:00.000Z', durationMs: 1, question, answers },
    playbooks,
  );
}

const ids = (findings: { cause: string }[]) => findings.map(({ cause }) => cause);

describe('the verdict', () => {
  it('is the deepest cause, with the effects above it as the chain', async () => {
    const report = await judge({ errors: 1, late: 1, busy: 1, lock: 1 });
    expect(report.headline).toBe('504 on api: lock on app');
    expect(report.rootCause?.evidence).toEqual([{ host: 'app', command: 'read lock', excerpt: '1' }]);
    expect(ids(report.chain)).toEqual(['t.failing', 't.busy']);
    expect(report.alsoSeen).toEqual([]);
    expect(report.ruledOut).toEqual([{ cause: 't.disk', host: 'app', because: 'there is room' }]);
  });

  it.each([
    ['an effect, when nothing explains it', { busy: 1, late: 1 }, 't.busy'],
    ['a fallback, when nothing is found below', { late: 1 }, 't.too-short'],
    ['a fallback, though an optional check failed', { late: 1, disk: null }, 't.too-short'],
    ['a cause, though another check failed', { lock: 1, busy: null }, 't.lock'],
    ['a surer cause before a possible one', { lock: 'hunch', disk: 1 }, 't.disk'],
  ])('is %s', async (_, readings, cause) => {
    expect((await judge({ errors: 1, ...readings })).rootCause?.cause).toBe(cause);
  });

  it.each([
    [1, 'confirmed'],
    [2, 'likely'],
  ])('is no more than likely where the follow has a doubt: %i, %s', async (errors, confidence) => {
    expect((await judge({ errors, lock: 1 })).rootCause).toMatchObject({ cause: 't.lock', confidence });
  });

  it('keeps a second fault as also seen', async () => {
    expect(ids((await judge({ errors: 1, lock: 1, disk: 1 })).alsoSeen)).toEqual(['t.disk']);
  });

  it('is inconclusive when "nothing deeper" was never checked, and says how far it got', async () => {
    const report = await judge({ errors: 1, late: 1, busy: 1, lock: null });
    expect(report).toMatchObject({
      status: 'inconclusive',
      rootCause: null,
      headline: '504 on api: cause not found, traced to app',
    });
    expect(report.summary).toBe('Workers are busy. Could not check the lock on app: no rights.');
    expect(ids(report.ruledOut)).not.toContain('t.lock');
  });

  it('is healthy only on positive evidence', async () => {
    expect(await judge({})).toMatchObject({ status: 'healthy', summary: 'All is well.' });
    expect((await judge({ errors: null })).status).toBe('inconclusive');
  });

  it.each([
    ['app', {}, 'app: healthy | 0.0 s'],
    ['app', { errors: 1, lock: 1 }, '504 on app: lock | confirmed, 0.0 s'],
    ['web', { errors: 1, lock: 1 }, '504 on web: lock on app | confirmed, 0.0 s'],
  ])('says nothing twice in its first line, asked about %s with %j', async (target, readings, line) => {
    const report = await judge(readings, target);
    expect(`${report.headline} | ${standing(report)}`).toBe(line);
  });

  it('reports a rule that fails, with its line, and does not count it as fine', async () => {
    const report = await judge({ errors: 1, late: 1, lock: 'slip' });
    expect(report.status).toBe('inconclusive');
    expect(report.notChecked[0]?.because).toMatch(/^p1.yml:14: /);
  });

  it('flags a timeout ladder that does not shrink inward', async () => {
    const { notes } = await judge({ errors: 1, lock: 1 });
    expect(notes[0]?.text).toMatch(/^proxy 10 s → worker 30 s\. Inverted: worker 30 s is behind proxy 10 s/);
  });
});
