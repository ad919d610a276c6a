import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import type { Check } from '../../src/setup/check.js';
import { run } from '../lab/process.js';
import { LoopbackModel } from '../stand-ins/model.js';
import { PagerDuty } from '../stand-ins/pagerduty.js';
import { Slack } from '../stand-ins/slack.js';

const dir = mkdtempSync(join(tmpdir(), 'whydown-doctor-'));
const [slack, pagerDuty, model] = await Promise.all([
  new Slack().start(),
  new PagerDuty().start(),
  new LoopbackModel().start(),
]);
const tokens = { ...slack.env(), ...pagerDuty.env(), ...model.env() };
afterAll(() => {
  for (const standIn of [slack, pagerDuty, model]) standIn.stop();
  rmSync(dir, { recursive: true });
});

const whydown = (args: string[], env = {}) =>
  run(process.execPath, [resolve('dist/cli/main.js'), ...args], { cwd: dir, env: { HOME: dir, ...env } });

async function doctor(config: string, env: Record<string, string>) {
  writeFileSync(join(dir, 'whydown.yml'), config);
  const { code, stdout } = await whydown(['doctor', '--json'], env);
  const checks: Check[] = JSON.parse(stdout).checks;
  const failed = checks.filter(({ status }) => status === 'fail');
  expect(failed.filter(({ remedy }) => remedy === '')).toEqual([]);
  return {
    code,
    stdout,
    checks,
    failed: Object.fromEntries(failed.map((check) => [`${check.subject} ${check.what}`, check])),
  };
}

it('passes good tokens, and posts nothing', async () => {
  model.mind = () => ({ ready: true });
  slack.groups.set('SONCALL', ['UALICE']);
  const config = 'hosts: {}\nalerts: { channel: CXOPEN }\naccess: { operators: [SONCALL] }';
  const { code, checks } = await doctor(config, tokens);
  expect(code).toBe(0);
  expect(
    checks.filter(({ subject, status }) => subject !== 'config' && status === 'ok').map(({ what }) => what),
  ).toEqual(['bot token', 'scopes', 'app token', 'channel CXOPEN', 'group SONCALL', 'key', 'notes', 'answer']);
  expect(slack.messages).toEqual([]);
});

it('names each missing scope, closed channel, unknown id and host that it cannot enter', async () => {
  slack.fail('auth.test', { headers: { 'x-oauth-scopes': 'commands,chat:write' }, body: { ok: true } });
  model.fail('/v1/chat/completions', { status: 404 });
  // There is no key to log in with, so no connection is made.
  const { code, failed } = await doctor(
    `hosts: { web: { address: 127.0.0.1 } }
services: { api: { domains: api.example.com, hosts: web, channel: GXSECRET, pagerduty: [PAPI, PGONE] } }
access: { approvers: [SGONE] }
checks: { channel: GXCHECKS }`,
    tokens,
  );
  expect(code).toBe(1);
  expect(Object.keys(failed)).toEqual([
    'web login',
    'Slack scopes',
    'Slack channel GXSECRET',
    'Slack channel GXCHECKS',
    'Slack group SGONE',
    'PagerDuty service PGONE',
    'model answer',
  ]);
  expect(failed['Slack scopes']?.detail).toMatch(/lacks app_mentions:read, chat:write.public/);
  expect(failed['web login']?.unseen).toContain('db.slow-query');
});

it('names refused tokens, and prints none', async () => {
  const wrong = { SLACK_BOT_TOKEN: 'xoxb-0123-wrong', PAGERDUTY_API_TOKEN: 'wrong-0123-key', OPENAI_BASE_URL: 'model' };
  const { failed, stdout } = await doctor('hosts: {}', { ...tokens, ...wrong });
  expect(Object.keys(failed)).toEqual(['Slack bot token', 'PagerDuty key', 'model answer']);
  expect(stdout).not.toContain('0123');
});

it('counts what is not set up as off, and a bad config as exit 2', async () => {
  expect((await doctor('hosts: {}', {})).checks.filter(({ status }) => status === 'off')).toHaveLength(3);
  const { code, failed } = await doctor('hosts: {}\nservises: {}', {});
  expect([code, failed['config file']?.detail]).toEqual([2, expect.stringMatching(/whydown.yml:2.*"services"/)]);
});

it.each([
  [['init'], /no terminal/],
  [['init', '127.0.0.1'], /exists\. Replace it with --force/],
  [['init', '127.0.0.1', '--force', '--fingerprint', 'MD5:00'], /is not a fingerprint/],
  [['init', '--force', '--from-ansible', 'absent.ini'], /no such file/],
  [['init', '127.0.0.1', '--force'], /no SSH key[\s\S]*no config was written/],
  [['host-setup'], /--key FILE/],
  [['host-setup', '--key', 'whydown.yml'], /cannot be read as an SSH key/],
])('%j is explained, and leaves the config as it was', async (args, message) => {
  writeFileSync(join(dir, 'whydown.yml'), 'hosts: {}');
  expect(await whydown(args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
  expect(readFileSync(join(dir, 'whydown.yml'), 'utf8')).toBe('hosts: {}');
});
