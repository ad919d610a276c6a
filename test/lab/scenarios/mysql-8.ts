import { installMysql, mysql } from '../blocks/mysql.js';
import { type MysqlStackOptions, missingIndex, mysqlStack } from '../blocks/mysql-stack.js';
import type { Lab } from '../lab.js';
import { useAccountOfRun } from '../least-account.js';
import type { Expectation, Scenario } from '../scenario.js';

const stack = (lab: Lab, options: MysqlStackOptions = {}) => mysqlStack(lab, { ...options, start: mysql });

function expecting(lab: Lab, status: number, cause: string, rest: Partial<Expectation>): Expectation {
  return { words: `${status} ${lab.names.domain}`, cause, ...rest };
}

const faults: Scenario[] = [
  {
    name: 'slow query on a table that has grown since its size was cached',
    async arrange(lab) {
      const { routes, table, timeColumn } = lab.names;
      const { host, sql, series } = await stack(lab);
      await sql(`TRUNCATE ${table}; ANALYZE TABLE ${table}; SHOW TABLE STATUS;
        INSERT INTO ${table} (id, ${timeColumn}) SELECT seq, now() - INTERVAL seq MINUTE FROM ${series(50_000)}`);
      await lab.expectStatus(routes.report, 504, { times: 2 });
      return expecting(lab, 504, 'db.slow-query', {
        host,
        mentions: [missingIndex(lab)],
        async fixed() {
          await lab.untilStatus(routes.report, 200);
        },
      });
    },
  },
  {
    name: 'slow query known only from the slow log',
    async arrange(lab) {
      const { host, sql, untilProcesses } = await stack(lab, { settings: { long_query_time: 0.5 }, onlyPost: true });
      await sql('SET GLOBAL slow_query_log = ON');
      await lab.expectStatus(lab.names.routes.report, 504, { times: 2, body: 'x' });
      await untilProcesses(`COMMAND = 'Sleep'`, 2);
      await sql(
        await sql(`SELECT CONCAT('KILL ', ID, ';') FROM information_schema.PROCESSLIST WHERE COMMAND = 'Sleep'`),
      );
      return expecting(lab, 504, 'db.slow-query', { host, mentions: [missingIndex(lab), 'ran 2 times'] });
    },
  },
  {
    name: 'long statement that has ended, with no slow log',
    async arrange(lab) {
      const { host, untilProcesses } = await stack(lab, { onlyPost: true });
      await lab.expectStatus(lab.names.routes.report, 504, { times: 2, body: 'x' });
      await untilProcesses(`COMMAND = 'Sleep'`, 2);
      return expecting(lab, 504, 'db.slow-query', { host, mentions: [missingIndex(lab), 'ran 2 times'] });
    },
  },
  {
    name: 'row lock on a row that an open transaction has inserted',
    async arrange(lab) {
      const { routes, rowTable } = lab.names;
      const { host, sql, session } = await stack(lab);
      await sql(`DELETE FROM ${rowTable} WHERE id = 1`);
      const head = await session(`BEGIN; INSERT INTO ${rowTable} VALUES (1, 0)`);
      await lab.expectStatus(routes.update, 504, { times: 2 });
      const mentions = [`KILL ${head};`, 'idle in transaction', rowTable];
      return expecting(lab, 504, 'db.lock-wait', { host, mentions, fixed: () => lab.untilStatus(routes.update, 200) });
    },
  },
  {
    name: 'metadata lock: a migration waits for a forgotten transaction',
    async arrange(lab) {
      const { routes, rowTable, database } = lab.names;
      const { host, session, untilProcesses } = await stack(lab);
      const head = await session(`BEGIN; SELECT count(*) FROM ${rowTable}`);
      await host.daemon(`mysql ${database} -e 'ALTER TABLE ${rowTable} ADD note text'`);
      await untilProcesses(`STATE LIKE '%metadata lock'`);
      await lab.expectStatus(routes.update, 504, { times: 2 });
      const mentions = [`KILL ${head};`, 'ALTER TABLE'];
      return expecting(lab, 504, 'db.lock-wait', { host, mentions, fixed: () => lab.untilStatus(routes.update, 200) });
    },
  },
  {
    name: 'row lock of a prepared XA transaction, which has no session',
    async arrange(lab) {
      const { routes, rowTable } = lab.names;
      const { host, sql } = await stack(lab);
      await sql(`XA START 'a'; UPDATE ${rowTable} SET balance = 0 WHERE id = 1; XA END 'a'; XA PREPARE 'a'`);
      await lab.expectStatus(routes.update, 504, { times: 2 });
      return expecting(lab, 504, 'db.lock-wait', { host, mentions: ['XA RECOVER'] });
    },
  },
  {
    name: 'commits wait for a semi-synchronous replica',
    async arrange(lab) {
      const { host, sql } = await stack(lab);
      await useAccountOfRun(lab);
      await sql(`INSTALL PLUGIN rpl_semi_sync_source SONAME 'semisync_source.so';
        SET GLOBAL rpl_semi_sync_source_timeout = 999999, GLOBAL rpl_semi_sync_source_enabled = ON`);
      await lab.expectStatus(lab.names.routes.update, 504, { times: 2 });
      return expecting(lab, 504, 'db.replica-lag', { host, mentions: ['rpl_semi_sync_source_enabled'] });
    },
  },
  {
    name: 'every connection taken',
    async arrange(lab) {
      const { host, session } = await stack(lab, { settings: { max_connections: 10 }, patient: true });
      await Promise.all(Array.from({ length: 10 }, () => session('SELECT 1')));
      await lab.expectStatus(lab.names.routes.update, 500, { times: 2 });
      return expecting(lab, 500, 'db.connections-exhausted', { host, mentions: ['10 of 10'] });
    },
  },
  {
    name: 'reads from a replica that is stopped',
    async arrange(lab) {
      const { routes, rowTable } = lab.names;
      const more = { [routes.update]: `query("SELECT balance FROM ${rowTable} WHERE id = 101")[0]` };
      const { host, sql } = await stack(lab, { more, patient: true });
      // A replica has the account from its primary.
      await useAccountOfRun(lab);
      await sql(`CHANGE REPLICATION SOURCE TO SOURCE_HOST = '${lab.address(200)}'; SET GLOBAL super_read_only = ON`);
      await lab.expectStatus(routes.update, 500, { times: 2 });
      return expecting(lab, 500, 'db.replica-lag', { host, mentions: ['START REPLICA'] });
    },
  },
  {
    name: 'server shut down',
    async arrange(lab) {
      const { host, stop } = await stack(lab, { patient: true });
      await stop();
      await lab.expectStatus(lab.names.routes.update, 500, { times: 2 });
      return expecting(lab, 500, 'db.down', { host, mentions: ['Received SHUTDOWN', /systemctl start mysql$/m] });
    },
  },
  {
    name: 'slow query on a server with no SSH and no TLS, through a configured login',
    async arrange(lab) {
      const { host, web, port, sql } = await stack(lab, { db: { registered: false }, settings: { tls_version: "''" } });
      await installMysql(web);
      const password = lab.secret();
      await sql(`CREATE USER watcher IDENTIFIED BY '${password}'; GRANT PROCESS, SELECT ON *.* TO watcher`);
      lab.config({ databases: { main: { engine: 'mysql', address: host.name, port, user: 'watcher', password } } });
      await lab.expectStatus(lab.names.routes.report, 504, { times: 2 });
      return expecting(lab, 504, 'db.slow-query', { host: web, mentions: [missingIndex(lab)] });
    },
  },
  {
    name: 'healthy, beside a forgotten transaction',
    async arrange(lab) {
      const { routes, domain, table } = lab.names;
      const { session } = await stack(lab, { patient: true });
      await session(`BEGIN; DELETE FROM ${table} WHERE id = 1`);
      await lab.expectStatus(routes.update, 200, { times: 2 });
      return { words: `${domain}${routes.update}`, status: 'healthy' };
    },
  },
];

export const scenarios = faults.map((scenario): Scenario => ({ ...scenario, forge: true }));
