import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Report } from '../../../src/report/report.js';
import { frontedHost, nodeApp, nodeServer } from '../blocks/app-servers.js';
import { timedLogFormat } from '../blocks/nginx.js';
import { type Stack, stack } from '../blocks/stack.js';
import type { Lab } from '../lab.js';
import type { Expectation, Scenario } from '../scenario.js';

// Longer than whydown allows for logs that round to the second.
const CLEARLY_LATER_MS = 4500;

function ownError({ names }: Lab, { app }: Stack, alsoSeen?: string): Expectation {
  return {
    words: `500 ${names.domain}${names.routes.error}`,
    cause: 'app.error',
    host: app,
    mentions: ['KeyError'],
    check: (report) => assert.ok(!alsoSeen || report.alsoSeen.some(({ cause }) => cause === alsoSeen)),
  };
}

/** The error route works for 0.9 s and then throws. Two requests to `busy` are kept in the database by `hold`. */
async function throwsLate(lab: Lab, busy: string, hold: (servers: Stack) => Promise<unknown>): Promise<Stack> {
  const { routes } = lab.names;
  const servers = await stack(lab, {
    layout: 'one-host',
    nginx: { readTimeout: '2s', logFormat: timedLogFormat },
    gunicorn: {
      workers: 6,
      args: '--timeout 300',
      routes: { [routes.error]: `time.sleep(0.9); raise KeyError('currency')` },
    },
  });
  await hold(servers);
  await lab.expectStatus(busy, 504, { times: 2 });
  await lab.expectStatus(routes.error, 500, { times: 3 });
  return servers;
}

async function stoppedAfterErrors(lab: Lab): Promise<Stack> {
  const servers = await stack(lab, { layout: 'db-with-app' });
  await lab.expectStatus(lab.names.routes.error, 500, { times: 3 });
  await sleep(CLEARLY_LATER_MS);
  await servers.postgres.stop();
  return servers;
}

/** The database is stopped first. Its route fails more often than the one that throws by itself. */
async function twoFaults(lab: Lab): Promise<Stack> {
  const { routes } = lab.names;
  const servers = await stack(lab, { layout: 'db-with-app' });
  await servers.postgres.stop();
  await lab.expectStatus(routes.report, 500, { times: 5 });
  await lab.expectStatus(routes.error, 500, { times: 3 });
  return servers;
}

const confidenceIs = (expected: string) => (report: Report) => assert.equal(report.rootCause?.confidence, expected);

export const scenarios: Scenario[] = [
  {
    name: 'connection pool busy with a slow query, beside a route that throws at once',
    alone: true,
    async arrange(lab) {
      const { routes } = lab.names;
      const servers = await stack(lab, { layout: 'one-host', gunicorn: { args: '--timeout 300' } });
      await servers.postgres.slowScan(120);
      await lab.expectStatus(routes.error, 500, { times: 3 });
      await lab.expectStatus(routes.report, 504);
      return ownError(lab, servers);
    },
  },
  {
    name: 'a slow query on one route, beside another that throws after a while',
    async arrange(lab) {
      const servers = await throwsLate(lab, lab.names.routes.report, ({ postgres }) => postgres.slowScan(120));
      return ownError(lab, servers, 'db.slow-query');
    },
  },
  {
    name: 'a lock wait on one route, beside another that throws after a while',
    async arrange(lab) {
      const { routes, rowTable } = lab.names;
      const servers = await throwsLate(lab, routes.update, async ({ postgres }) => {
        const pid = await postgres.session(`BEGIN; UPDATE ${rowTable} SET balance = 0 WHERE id = 1`);
        await postgres.untilActivity(`pid = ${pid} AND state = 'idle in transaction' AND query LIKE 'UPDATE%'`);
      });
      return ownError(lab, servers, 'db.lock-wait');
    },
  },
  {
    name: 'a database stopped after a route had begun to throw',
    arrange: async (lab) => ownError(lab, await stoppedAfterErrors(lab), 'db.down'),
  },
  {
    name: 'a database stopped after a route had begun to throw, and an internal caller fails of that',
    async arrange(lab) {
      const { routes } = lab.names;
      const servers = await stoppedAfterErrors(lab);
      await servers.app.sh(`curl -s http://${servers.gunicorn.upstream}${routes.report}`);
      await lab.expectStatus(routes.error, 500, { times: 2 });
      return ownError(lab, servers, 'db.down');
    },
  },
  {
    name: 'a database stopped after stray errors is still why the service fails now',
    async arrange(lab) {
      const { db } = await stoppedAfterErrors(lab);
      await lab.expectStatus(lab.names.routes.report, 500, { times: 2 });
      return { words: `500 ${lab.names.domain}`, cause: 'db.down', host: db };
    },
  },
  {
    name: 'a route that throws is asked about, while another fails on a stopped database',
    async arrange(lab) {
      const expected = ownError(lab, await twoFaults(lab), 'db.down');
      return { ...expected, check: (report) => [expected.check?.(report), confidenceIs('likely')(report)] };
    },
  },
  {
    name: 'a route that fails on a stopped database is asked about, while another throws',
    async arrange(lab) {
      const { db } = await twoFaults(lab);
      const { domain, routes } = lab.names;
      return { words: `500 ${domain}${routes.report}`, cause: 'db.down', host: db, check: confidenceIs('confirmed') };
    },
  },
  {
    name: 'a route that throws is asked about, while another throws something else more often',
    async arrange(lab) {
      const { routes } = lab.names;
      const servers = await stack(lab, { layout: 'one-host', gunicorn: { routes: { [routes.quick]: '1 / 0' } } });
      await lab.expectStatus(routes.quick, 500, { times: 6 });
      await lab.expectStatus(routes.error, 500, { times: 3 });
      return { ...ownError(lab, servers), check: ({ rootCause }) => assert.match(rootCause?.title ?? '', /KeyError/) };
    },
  },
  {
    name: 'the commonest exception is put down to its own route, when a POST throws it',
    async arrange(lab) {
      const { domain, routes } = lab.names;
      const { app } = await stack(lab, { layout: 'one-host', gunicorn: { routes: { [routes.quick]: '1 / 0' } } });
      await lab.expectStatus(routes.quick, 500, { times: 6, method: 'POST' });
      await lab.expectStatus(routes.error, 500, { times: 2 });
      const mentions = ['ZeroDivisionError', `6 times, on ${routes.quick}; the commonest of 2 kinds`];
      return { words: `500 ${domain}`, cause: 'app.error', host: app, mentions };
    },
  },
  {
    name: 'a dead peer is only likely when the log holds a bug as well, and names no routes',
    async arrange(lab) {
      const { domain, routes, appPort } = lab.names;
      const host = await frontedHost(lab);
      const call = `await new Promise((done, fail) => require('node:net').connect(${appPort + 1}, '127.0.0.1', done).on('error', fail));`;
      const source = nodeApp({ [routes.error]: 'undefined.total;', [routes.report]: call });
      await nodeServer(lab, host, source, { env: { RATES_URL: `http://127.0.0.1:${appPort + 1}` } });
      await lab.expectStatus(routes.error, 500, { times: 3 });
      await lab.expectStatus(routes.report, 500, { times: 3 });
      return { words: `500 ${domain}${routes.report}`, cause: 'dependency.down', host, check: confidenceIs('likely') };
    },
  },
];
