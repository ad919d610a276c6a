import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { webStack } from '../blocks/stack.js';
import type { Lab } from '../lab.js';
import { botIn } from './incident.js';
import { askBot, type Row } from './measure.js';

const READ_AFTER = [100, 400, 700, 1000];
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
  const hook = fileURLToPath(new URL('memory-on-signal.cjs', import.meta.url));
  const { slack, pid, logged } = await botIn(lab, { NODE_OPTIONS: `--expose-gc --require "${hook}"` });
  const readings: Record<string, number>[] = [];
  let done = 0;
  for (const count of READ_AFTER) {
    for (; done < count; done++) await askBot(slack, `502 ${lab.names.domain}`, 'app down');
    await pause(IDLE_MS);
    const from = logged.length;
    process.kill(pid, 'SIGUSR2');
    const line = await lab.until(
      () => logged.slice(from).find((each) => each.startsWith('{"rss"')),
      "the bot's memory",
    );
    const bytes = Object.entries<number>(JSON.parse(line));
    readings.push({
      ...Object.fromEntries(bytes.map(([key, value]) => [key, value / 2 ** 20])),
      descriptors: readdirSync(`/proc/${pid}/fd`).length,
      processes: Number(await web.sh(`pgrep -c -u ${lab.names.login} || true`)),
    });
  }
  const row = (what: string, key: string, slack?: number): Row => {
    const values = readings.map((reading) => reading[key] ?? Number.NaN);
    const met = Math.max(...values) <= (values[0] ?? 0) * (slack ?? 1);
    return {
      what,
      figure: values.map((value) => Number(value.toFixed(1))).join(', '),
      ...(slack && { target: { text: slack > 1 ? 'no growth, within 10%' : 'no growth', met } }),
    };
  };
  return [
    { what: 'After this many diagnoses', figure: READ_AFTER.join(', ') },
    row('Resident MB', 'rss', 1.1),
    row("  V8's young generation", 'young'),
    row("  The rest of V8's heap", 'old'),
    row('Live MB in the heap, once collected', 'live', 1.1),
    row('Live MB of buffers', 'external', 1.1),
    row('Sockets and files', 'descriptors', 1),
    row('Processes on the host', 'processes', 1),
  ];
}
