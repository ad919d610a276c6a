import { setTimeout as pause } from 'node:timers/promises';
import { type BotProcess, serveInLab } from '../../stand-ins/bot-process.js';
import { Slack } from '../../stand-ins/slack.js';
import { webStack } from '../blocks/stack.js';
import type { Host } from '../host.js';
import { missingIndexIncident } from '../incident.js';
import type { Lab } from '../lab.js';
import { byHand } from './by-hand.js';
import { askBot, askCli, type Row, race, seconds } from './measure.js';
import { relayed } from './relay.js';

export const WORDS = '504 api.example.com';
export const VERDICT = 'slow query on db-1';
// Each run leaves a request on the slow route. It ends before the next begins.
export const PACE = { restMs: 2500 };
const ROUND_TRIP_MS = 80;

export async function botIn(lab: Lab, env = {}): Promise<{ slack: Slack } & BotProcess> {
  const slack = await new Slack().start();
  lab.onStop(() => slack.stop());
  return { slack, ...(await serveInLab(lab, { ...slack.env(), ...env })) };
}

/** The incident, with users who keep coming for as long as a benchmark lasts. */
export const lastingIncident = (lab: Lab) => missingIndexIncident(lab, 600);

export async function againstHand(lab: Lab): Promise<Row[]> {
  const hand = await byHand(lab, await lastingIncident(lab));
  const { slack } = await botIn(lab);
  const warm = () => askBot(slack, WORDS, VERDICT);
  const took = await race({ ...hand, warm, cold: () => askCli(lab, WORDS, VERDICT) }, PACE);
  const row = (what: string, value: number, times: number): Row => ({
    what,
    figure: `${seconds(value)}, ${(took.ssh / value).toFixed(1)}× faster than (a)`,
    target: { text: `${times}×`, met: took.ssh / value >= times },
  });
  return [
    { what: '(a) The manual checks, one ssh call each', figure: seconds(took.ssh) },
    { what: '(b) The same through Ansible', figure: seconds(took.ansible) },
    { what: '(c) The same on the hosts, without curl', figure: seconds(took.direct) },
    row('Warm bot, command to verdict in Slack', took.warm, 5),
    row('Cold whydown diagnose', took.cold, 2.5),
  ];
}

/** An incident that needs no request to be held: the application is down. */
export async function fromTheLogs(lab: Lab): Promise<Row[]> {
  const { gunicorn } = await webStack(lab);
  await gunicorn.stop();
  await lab.expectStatus(lab.names.routes.quick, 502, { times: 3 });
  const { slack } = await botIn(lab);
  const { warm } = await race({ warm: () => askBot(slack, `502 ${lab.names.domain}`, 'app down') }, { restMs: 500 });
  return [{ what: 'Warm bot, with the evidence in the logs', figure: seconds(warm) }];
}

export async function farAway(lab: Lab): Promise<Row[]> {
  const { web, app, db } = await lastingIncident(lab);
  const setRoundTrip = await relayed(lab, [web, app, db]);
  const { slack } = await botIn(lab);
  const at = (ms: number) => () => {
    setRoundTrip(ms);
    return askBot(slack, WORDS, VERDICT);
  };
  const { near, far } = await race({ near: at(0), far: at(ROUND_TRIP_MS) }, PACE);
  const trips = ((far - near) * 1000) / ROUND_TRIP_MS;
  const figure = `${seconds(far)} against ${seconds(near)}: ${trips.toFixed(1)} more round trips`;
  return [{ what: `Warm bot, ${ROUND_TRIP_MS} ms from the hosts`, figure, target: { text: '15', met: trips <= 15 } }];
}

/** The kernel adds a process's CPU time and reads to its parent's when it ends, so sshd and init hold all of a login's. */
async function spent(host: Host): Promise<number[]> {
  const lines = await host.sh(`for pid in 1 $(cat /run/sshd.pid); do
    echo $(sed 's/.*) //' /proc/$pid/stat | cut -d' ' -f14,15) $(sed -n 's/^rchar: //p' /proc/$pid/io); done`);
  const [a = 0, b = 0, read = 0, c = 0, d = 0, more = 0] = lines.split(/\s+/).map(Number);
  return [(a + b + c + d) / 100, read + more];
}

export async function costToHosts(lab: Lab): Promise<Row[]> {
  const { web, app, db } = await lastingIncident(lab);
  const hosts = [web, app, db];
  const before = await Promise.all(hosts.map(spent));
  await askCli(lab, WORDS, VERDICT);
  await pause(PACE.restMs);
  const after = await Promise.all(hosts.map(spent));
  const audit: { host: string }[] = JSON.parse((await lab.whydown(['audit', '--json'])).stdout);
  return hosts.map(({ name, role }, index) => {
    const [cpu = 0, bytes = 0] = after[index]?.map((value, at) => value - (before[index]?.[at] ?? 0)) ?? [];
    const commands = audit.filter(({ host }) => host === name).length;
    const figure = `${commands} commands, ${seconds(cpu)} of CPU, ${(bytes / 1e6).toFixed(1)} MB read`;
    return { what: `One cold diagnosis costs the ${role} host`, figure };
  });
}
