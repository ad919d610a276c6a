import { missingIndex, mysqlStack } from '../blocks/mysql-stack.js';
import type { Lab } from '../lab.js';
import type { Expectation, Scenario } from '../scenario.js';

function expecting(lab: Lab, status: number, cause: string, rest: Partial<Expectation>): Expectation {
  return { words: `${status} ${lab.names.domain}`, cause, ...rest };
}

export const scenarios: Scenario[] = [
  {
    name: 'slow query',
    async arrange(lab) {
      const { report } = lab.names.routes;
      const { host } = await mysqlStack(lab);
      await lab.expectStatus(report, 504, { times: 2 });
      return expecting(lab, 504, 'db.slow-query', {
        host,
        mentions: [missingIndex(lab)],
        fixed: () => lab.untilStatus(report, 200),
      });
    },
  },
  {
    name: 'slow query known only from the slow log',
    async arrange(lab) {
      const server = await mysqlStack(lab, { settings: { slow_query_log: 1, long_query_time: 0.5 }, onlyPost: true });
      await lab.expectStatus(lab.names.routes.report, 504, { times: 2, body: 'x' });
      await server.untilProcesses(`COMMAND = 'Sleep'`, 2);
      return expecting(lab, 504, 'db.slow-query', { host: server.host, mentions: [missingIndex(lab), 'ran 2 times'] });
    },
  },
  {
    name: 'row lock held by an open transaction',
    async arrange(lab) {
      const { routes, rowTable } = lab.names;
      const { host, session } = await mysqlStack(lab);
      const head = await session(`BEGIN; UPDATE ${rowTable} SET balance = 0 WHERE id = 1`);
      await lab.expectStatus(routes.update, 504, { times: 2 });
      const mentions = [`KILL ${head};`, 'idle in transaction', rowTable];
      return expecting(lab, 504, 'db.lock-wait', { host, mentions, fixed: () => lab.untilStatus(routes.update, 200) });
    },
  },
  {
    name: 'metadata lock: a migration waits for a forgotten transaction',
    async arrange(lab) {
      const { routes, rowTable, database } = lab.names;
      const { host, session, untilProcesses } = await mysqlStack(lab);
      const head = await session(`BEGIN; SELECT count(*) FROM ${rowTable}`);
      await host.daemon(`mariadb ${database} -e 'ALTER TABLE ${rowTable} ADD note text'`);
      await untilProcesses(`STATE LIKE '%metadata lock'`);
      await lab.expectStatus(routes.update, 504, { times: 2 });
      const mentions = [`KILL ${head};`, 'ALTER TABLE'];
      return expecting(lab, 504, 'db.lock-wait', { host, mentions, fixed: () => lab.untilStatus(routes.update, 200) });
    },
  },
  {
    name: 'every connection taken',
    async arrange(lab) {
      const { host, session } = await mysqlStack(lab, { settings: { max_connections: 10 }, patient: true });
      await Promise.all(Array.from({ length: 10 }, () => session('SELECT 1')));
      await lab.expectStatus(lab.names.routes.update, 500, { times: 2 });
      return expecting(lab, 500, 'db.connections-exhausted', { host, mentions: ['max_connections = 10', '10 of 10'] });
    },
  },
  ...[
    { state: 'is stopped', next: '', mention: 'START REPLICA' },
    { state: 'cannot reach its primary', next: 'START SLAVE', mention: 'not connected to its primary' },
  ].map(
    ({ state, next, mention }): Scenario => ({
      name: `reads from a replica that ${state}`,
      async arrange(lab) {
        const { routes, rowTable } = lab.names;
        const body = `query("SELECT balance FROM ${rowTable} WHERE id = 101")[0]`;
        const { host, sql } = await mysqlStack(lab, {
          settings: { read_only: 1, server_id: 2 },
          more: { [routes.update]: body },
          patient: true,
        });
        await sql(`CHANGE MASTER TO MASTER_HOST = '${lab.address(200)}'; ${next}`);
        await lab.expectStatus(routes.update, 500, { times: 2 });
        return expecting(lab, 500, 'db.replica-lag', { host, mentions: [mention] });
      },
    }),
  ),
  {
    name: 'server shut down',
    async arrange(lab) {
      const { host, stop } = await mysqlStack(lab, { patient: true });
      await stop();
      await lab.expectStatus(lab.names.routes.update, 500, { times: 2 });
      return expecting(lab, 500, 'db.down', { host, mentions: ['Normal shutdown', 'systemctl start mariadb'] });
    },
  },
];
