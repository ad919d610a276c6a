import { expect, test, vi } from 'vitest';
import { until } from '../lab/until.js';
import { finding } from '../stand-ins/reports.js';
import { idOf, team } from './team.js';

vi.setConfig({ testTimeout: 60_000 });

const fixing = (host: string) => ({
  rootCause: finding({ fixes: [{ kind: 'fix', title: 'Go back', runbook: { id: 'deploy', params: { host } } }] }),
});

test('with no operators nothing can be changed: not by command, Apply fix or alert', async (t) => {
  const alerts = { routes: [{ match: { title: '*' }, runbook: 'deploy' }] };
  const { slack, told, refused, doctor, hosts, alert } = await team(
    t,
    { operators: [], selfApproval: true },
    { settings: { alerts } },
  );
  expect(await told('deploy host=web-1', { user: 'UBOB' })).toContain('Changes are turned off');
  expect(await told('')).toMatch(/^• \*host-snapshot\*[^•]*$/);
  doctor.verdict = fixing('web-1');
  await alert({ title: '504 on api.example.com' });
  expect(await refused(await slack.message('Apply fix'), 'Apply fix', 'UBOB')).toContain('Changes are turned off');
  await slack.message(/was not begun. Changes are turned off/);
  expect([hosts.reads, hosts.changes]).toEqual([[], []]);
});

test.for(['socket', 'http'] as const)(
  'only an operator asks, and only another approver approves (%s)',
  async (mode, t) => {
    const { told, ask, refused, approve, reply, hosts, store } = await team(
      t,
      { approvers: ['UALICE', 'UBOB'] },
      { mode },
    );
    for (const user of ['UEVE', 'UBOB']) expect(await told('deploy host=web-1', { user })).toContain('You may not run');
    expect(await told('deploy host=web', { user: 'UEVE' })).not.toContain('web-1');
    expect(hosts.reads).toEqual([]);

    const plan = await ask('deploy host=web-1 release=v2');
    expect(plan.words).toMatch(/On web-1.*switch v2.*Roll back.*restore/s);
    expect(await refused(plan, 'Approve', 'UALICE')).toContain('someone else must approve');
    expect(await refused(plan, 'Approve', 'UEVE')).toContain('You may not approve');
    expect(await refused(plan, 'Reject', 'UEVE')).toContain('Only someone who may run or approve');
    expect(hosts.changes).toEqual([]);

    await approve(plan);
    await reply(plan, 'Finished and verified on web-1');
    expect(hosts.changes).toEqual(['web-1: switch v2']);
    const entries = await store.audit.list({ subject: idOf(plan) });
    expect(
      entries
        .filter(({ action }) => action !== 'command')
        .map(({ actor, action, host, detail }) => [actor, action, host, detail].join('|')),
    ).toEqual([
      'UALICE|asked||deploy host=web-1 release=v2',
      'UALICE|refused||approve',
      'UEVE|refused||approve',
      'UEVE|refused||reject',
      'UBOB|approved||deploy host=web-1 release=v2',
      'UALICE|change|web-1|switch v2',
      'UALICE|result|web-1|',
      'UALICE|succeeded||deploy host=web-1 release=v2',
    ]);
    expect(entries.filter(({ action }) => action === 'command')).toHaveLength(hosts.reads.length);
  },
);

test('a team of one can approve its own, and others still cannot', async (t) => {
  const { slack, ask, refused, reply } = await team(t, { approvers: [], selfApproval: true });
  const plan = await ask('deploy host=web-1');
  expect(await refused(plan, 'Approve', 'UBOB')).toContain('You may not approve');
  await slack.click(plan, 'Approve');
  await reply(plan, 'succeeded');
});

test('groups are read at each click, for the approver and for the requester', async (t) => {
  const { slack, ask, refused, hosts } = await team(t, { operators: ['SOPS'], approvers: ['SLEADS'] });
  slack.groups.set('SOPS', ['UALICE']).set('SLEADS', ['UBOB']);
  const plan = await ask('deploy host=web-1');
  slack.groups.set('SOPS', []);
  expect(await refused(plan, 'Approve', 'UBOB')).toContain('may no longer run it');
  slack.groups.set('SOPS', ['UALICE']).set('SLEADS', []);
  expect(await refused(plan, 'Approve', 'UBOB')).toContain('You may not approve');
  slack.groups.delete('SLEADS');
  expect(await refused(plan, 'Approve', 'UBOB')).toContain('could not be checked');
  expect(hosts.changes).toEqual([]);
});

test('rights are narrowed by runbook, service and channel', async (t) => {
  const operators = [{ who: 'UALICE', runbooks: ['deploy'], services: ['api'], channels: ['COPS'] }];
  const { slack, told, ask, refused, doctor, hosts } = await team(t, {
    operators,
    approvers: [{ who: 'UBOB', services: 'shop' }],
  });
  for (const line of ['failover host=web-1', 'deploy host=web-2', 'deploy host=web-1,web-2', 'deploy host=db-1']) {
    expect(await told(line)).toContain('You may not run');
  }
  expect(await told('deploy host=web-1', { channel: 'CSHOP' })).toContain('You may not run');
  expect((await told('')).match(/(?<=• \*)[\w-]+/g)).toEqual(['deploy', 'host-snapshot']);
  expect(await refused(await ask('deploy host=web-1'), 'Approve', 'UBOB')).toContain('You may not approve');

  // A host behind the entry belongs to a service only as far as a diagnosis of that service leads to it.
  doctor.verdict = fixing('db-1');
  await slack.command('/diagnose 504 shop');
  const shop = await slack.message(/diagnose 504 shop.*Apply fix/s);
  expect(await refused(shop, 'Apply fix', 'UALICE')).toContain('You may not run');
  await slack.command('/diagnose 504 api');
  await slack.click(await slack.message(/diagnose 504 api.*Apply fix/s), 'Apply fix');
  await slack.message(/deploy host=db-1.*waiting for approval/);
  expect(hosts.changes).toEqual([]);
});

test('a form is checked when it is sent, and not only when it opens', async (t) => {
  const { slack, hosts, store } = await team(t);
  await slack.command('/runbook');
  await slack.click(await slack.message('*deploy*'), 'deploy');
  const view = await until(() => slack.modals[0], 'the form');
  const values = (release: string) => ({
    host: { value: { selected_options: [{ value: 'web-1' }, { value: 'web-2' }] } },
    release: { value: { value: release } },
  });
  expect(await slack.submit(view, values('--force'))).toMatchObject({
    response_action: 'errors',
    errors: { release: /"-"/ },
  });
  await slack.submit(view, values('v3'), { user: 'UEVE' });
  await until(async () => (await store.audit.list({ actor: 'UEVE' })).length > 0, 'the refusal');
  expect(hosts.reads).toEqual([]);
  await slack.submit(view, values('v3'));
  await slack.message(/On web-1, web-2.*switch v3/s, () => slack.threads('COPS'));
});

test('a read-only runbook needs no approval, but does need the right to diagnose', async (t) => {
  const { ask, told, reply, hosts } = await team(t, { operators: [], diagnose: ['UCAROL'] });
  expect(await told('host-snapshot host=db-1', { user: 'UEVE' })).toContain('access.diagnose');
  hosts.answer = () => ({ stdout: 'load 0.42' });
  const plan = await ask('host-snapshot host=db-1', { user: 'UCAROL' });
  expect(plan.words).not.toContain('Approve');
  await reply(plan, 'succeeded');
  await reply(plan, 'load 0.42');
  expect(hosts.changes).toEqual([]);
});

test('an alert starts a read-only runbook and only proposes a change, once each', async (t) => {
  const routes = [
    { match: { title: '*disk*' }, runbook: 'host-snapshot' },
    { match: { title: '*504*' }, runbook: 'deploy', with: { release: 'previous' } },
  ];
  const settings = { alerts: { routes, recheckAfter: '10ms' } };
  const { slack, alert, idle, approve, hosts } = await team(t, {}, { settings });
  for (const title of ['disk of api', '504 on api', 'more 504 on api release=evil']) await alert({ title });
  await slack.message(/host-snapshot host=web-1\* succeeded\./);
  const plan = await slack.message(/deploy host=web-1 release=previous.*waiting for approval/);
  await idle();
  expect(slack.messages.filter(({ words }) => words.includes('From an alert route'))).toHaveLength(2);
  expect([plan.thread_ts, hosts.changes]).toEqual([slack.threads()[0]?.ts, []]);
  await approve(plan);
  await slack.message('Finished and verified');
  expect(hosts.changes).toEqual(['web-1: switch previous']);
});
