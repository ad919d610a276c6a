import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { webStack } from '../blocks/stack.js';
import type { Lab } from '../lab.js';
import { botIn } from './incident.js';
import { askBot, type Row } from './measure.js';

const DIAGNOSES = 1000;
// V8 gives memory back only after it has been idle for a while.
const IDLE_MS = 45_000;

const megabytesOf = (pid: number): number =>
  Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024;

/** Connected to Slack and to its hosts, and asked nothing. */
export async function idleBot(lab: Lab): Promise<Row[]> {
  await webStack(lab);
  const { pid } = await botIn(lab);
  await pause(IDLE_MS);
  const megabytes = megabytesOf(pid);
  return [
    { what: 'Idle bot', figure: `${megabytes.toFixed(0)} MB`, target: { text: 'under 150 MB', met: megabytes < 150 } },
  ];
}

/** On one host whose application is down: a short incident, so that a thousand take minutes. */
export async function endurance(lab: Lab): Promise<Row[]> {
  const { web, gunicorn } = await webStack(lab, { layout: 'one-host' });
  await gunicorn.stop();
  await lab.expectStatus(lab.names.routes.quick, 502, { times: 3 });
  const { slack, pid } = await botIn(lab);
  const idle = async () => {
    await pause(IDLE_MS);
    return {
      megabytes: megabytesOf(pid),
      descriptors: readdirSync(`/proc/${pid}/fd`).length,
      processes: Number(await web.sh(`pgrep -c -u ${lab.names.login} || true`)),
    };
  };
  const after = async (count: number) => {
    for (let run = 0; run < count; run++) await askBot(slack, `502 ${lab.names.domain}`, 'app down');
    return idle();
  };
  const [early, late] = [await after(DIAGNOSES / 10), await after(DIAGNOSES * 0.9)];
  const growth = (what: string, key: keyof typeof late, slack = 1): Row => ({
    what: `${what}, after 1,000 diagnoses against 100`,
    figure: `${late[key].toFixed(0)} against ${early[key].toFixed(0)}`,
    target: { text: slack > 1 ? 'no growth, within 10%' : 'no growth', met: late[key] <= early[key] * slack },
  });
  return [
    growth('Memory in MB', 'megabytes', 1.1),
    growth('Sockets and files', 'descriptors'),
    growth('Processes on the host', 'processes'),
  ];
}
