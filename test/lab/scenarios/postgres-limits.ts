import assert from 'node:assert/strict';
import { pgbouncer } from '../blocks/pgbouncer.js';
import { type PostgresOptions, postgres } from '../blocks/postgres.js';
import { stack, webStack } from '../blocks/stack.js';
import type { Lab } from '../lab.js';
import { useAccountOfRun, useLeastAccount } from '../least-account.js';
import type { Expectation, Scenario } from '../scenario.js';

const patientWorkers = { workers: 6, args: '--timeout 300' };
/** For faults that answer 500, which a loaded machine must not turn into a 504. */
const nginx = { readTimeout: '20s' };

async function fillConnections(lab: Lab, settings: PostgresOptions['settings'], count: number): Promise<Expectation> {
  const { routes, domain } = lab.names;
  const { postgres, db } = await stack(lab, { nginx, postgres: { settings } });
  const application = lab.draw.word();
  await Promise.all(Array.from({ length: count }, () => postgres.session('SELECT 1', { application })));
  await lab.expectStatus(routes.report, 500, { times: 3 });
  const mentions = [`${count} of ${count}`, db.address];
  return { words: `500 ${domain}`, cause: 'db.connections-exhausted', host: db, mentions };
}

async function behindPgbouncer(lab: Lab, settings: Record<string, string | number>) {
  const [db, pooler] = await Promise.all([lab.host('db'), lab.host('pooler')]);
  const server = await postgres(lab, db);
  const databaseUrl = await pgbouncer(lab, pooler, server, settings);
  await webStack(lab, { layout: 'one-host', gunicorn: { ...patientWorkers, databaseUrl } });
  return { server, pooler, databaseUrl };
}

/** The report route fails until row 101 has reached the replica. */
async function readsFromReplica(lab: Lab, useAccount = useAccountOfRun) {
  const { routes, rowTable } = lab.names;
  const [db, standby] = await Promise.all([lab.host('db'), lab.host('replica')]);
  const primary = await postgres(lab, db, { settings: { max_standby_streaming_delay: -1 } });
  const replica = await primary.replicateTo(standby);
  const body = `query("SELECT balance FROM ${rowTable} WHERE id = 101")[0]`;
  const { app } = await webStack(lab, {
    layout: 'one-host',
    nginx,
    gunicorn: { databaseUrl: replica.url, routes: { [routes.report]: body } },
  });
  // A standby gets its roles by replay, so the account must be older than the pause.
  await useAccount(lab);
  return { primary, replica, standby, app };
}

async function cutOffReplica(lab: Lab, useAccount = useAccountOfRun): Promise<Expectation> {
  const { routes, domain, rowTable } = lab.names;
  const { primary, standby } = await readsFromReplica(lab, useAccount);
  await primary.host.sh(`sed -i '/^host replication/d' ${await primary.sql('SHOW hba_file')}`);
  await primary.sql('SELECT pg_reload_conf(), pg_sleep(0.3)');
  await primary.sql('SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_replication');
  await primary.sql(`INSERT INTO ${rowTable} VALUES (101, 5)`);
  await lab.expectStatus(routes.report, 500, { times: 3 });
  return {
    words: `500 ${domain}`,
    cause: 'db.replica-lag',
    host: standby,
    mentions: ['not connected to its primary'],
  };
}

export const locksAndLimits: Scenario[] = [
  {
    name: 'table locked by a migration that was never committed',
    async arrange(lab) {
      const { routes, domain, table } = lab.names;
      const { postgres, db } = await stack(lab, { gunicorn: patientWorkers });
      const head = await postgres.session(`BEGIN; ALTER TABLE ${table} ADD note text DEFAULT '${lab.secret()}'`);
      await postgres.untilActivity(`pid = ${head} AND state = 'idle in transaction' AND query LIKE 'ALTER%'`);
      await lab.expectStatus(routes.report, 504, { times: 2 });
      return {
        words: `504 ${domain}`,
        cause: 'db.lock-wait',
        host: db,
        mentions: [head, `lock on ${table}`, 'ALTER TABLE'],
        fixed: () => lab.untilStatus(routes.report, 200),
      };
    },
  },
  {
    name: 'table locked by a migration that waits for a forgotten transaction',
    async arrange(lab) {
      const { routes, domain, table } = lab.names;
      const { postgres, db } = await stack(lab, { gunicorn: { workers: 6 } });
      const head = await postgres.session(`BEGIN; SELECT count(*) FROM ${table}`);
      await postgres.untilActivity(`pid = ${head} AND state = 'idle in transaction' AND query LIKE 'SELECT count%'`);
      const migration = await postgres.session(`ALTER TABLE ${table} ADD note text`);
      await postgres.untilActivity(`pid = ${migration} AND wait_event_type = 'Lock'`);
      await lab.expectStatus(routes.report, 504, { times: 2 });
      return {
        words: `504 ${domain}`,
        cause: 'db.lock-wait',
        host: db,
        mentions: [`pg_terminate_backend(${head})`, `pg_cancel_backend(${migration})`],
        fixed: () => lab.untilStatus(routes.report, 200),
      };
    },
  },
  {
    name: 'every connection taken',
    arrange: (lab) => fillConnections(lab, { max_connections: 7, superuser_reserved_connections: 3 }, 4),
  },
  {
    name: 'every connection taken, with none left for whydown',
    arrange: (lab) => fillConnections(lab, { max_connections: 5, superuser_reserved_connections: 0 }, 5),
  },
  {
    name: 'PgBouncer pool held by idle sessions',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { server, pooler, databaseUrl } = await behindPgbouncer(lab, {
        pool_mode: 'session',
        default_pool_size: 2,
      });
      const hold = `psql -X "$URL" < <(echo 'SELECT 42;'; sleep 300)`;
      await Promise.all([1, 2].map(() => server.host.daemon(hold, { env: { URL: databaseUrl } })));
      await server.untilActivity(`query = 'SELECT 42;'`, 2);
      await lab.expectStatus(routes.report, 504, { times: 2 });
      return {
        words: `504 ${domain}`,
        cause: 'db.connections-exhausted',
        host: pooler,
        mentions: ['all 2', server.host.address],
      };
    },
  },
  {
    name: 'server stopped, and a bad setting keeps it from starting',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { postgres, db } = await stack(lab, { nginx });
      await postgres.stop();
      await db.sh(`echo 'shared_bufers = 1GB' >>${postgres.configFile}`);
      await assert.rejects(postgres.start());
      await lab.expectStatus(routes.report, 500, { times: 3 });
      return {
        words: `500 ${domain}`,
        cause: 'db.down',
        host: db,
        mentions: ['shared_bufers', /systemctl start '?postgresql@\d+-main/],
      };
    },
  },
  {
    name: 'commits wait for a replica that is gone',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { postgres, db } = await stack(lab, { gunicorn: patientWorkers });
      await postgres.sql(`ALTER SYSTEM SET synchronous_standby_names = 'standby1'; SELECT pg_reload_conf()`);
      await lab.untilStatus(routes.update, 504);
      return { words: `504 ${domain}`, cause: 'db.replica-lag', host: db, mentions: ['synchronous'] };
    },
  },
  {
    name: 'reads from a replica whose replay is paused',
    async arrange(lab) {
      const { routes, domain, rowTable } = lab.names;
      const { primary, replica, standby } = await readsFromReplica(lab);
      await replica.sql('SELECT pg_wal_replay_pause()');
      await lab.until(
        async () => (await replica.sql('SELECT pg_get_wal_replay_pause_state()')) === 'paused',
        'the pause',
      );
      await primary.sql(`INSERT INTO ${rowTable} VALUES (101, 5)`);
      await lab.expectStatus(routes.report, 500, { times: 3 });
      return {
        words: `500 ${domain}`,
        cause: 'db.replica-lag',
        host: standby,
        mentions: ['paused'],
        fixed: () => lab.untilStatus(routes.report, 200),
      };
    },
  },
  { name: 'reads from a replica that its primary no longer admits', arrange: (lab) => cutOffReplica(lab) },
  {
    name: 'reads from a cut-off replica, whose primary_conninfo the least account may not see',
    arrange: (lab) => cutOffReplica(lab, useLeastAccount),
  },
  {
    name: "a route's own error is not put down to a replica that keeps up",
    async arrange(lab) {
      const { app } = await readsFromReplica(lab);
      await lab.expectStatus(lab.names.routes.report, 500, { times: 3 });
      return {
        words: `500 ${lab.names.domain}`,
        cause: 'app.error',
        host: app,
        check: ({ alsoSeen }) => assert.ok(!alsoSeen.some(({ cause }) => cause === 'db.replica-lag')),
      };
    },
  },
  {
    name: 'slow query behind a full PgBouncer pool',
    async arrange(lab) {
      const { server } = await behindPgbouncer(lab, { pool_mode: 'transaction', default_pool_size: 2 });
      await server.slowScan(30);
      await lab.expectStatus(lab.names.routes.report, 504, { times: 3 });
      return {
        words: `504 ${lab.names.domain}`,
        cause: 'db.slow-query',
        host: server.host,
        mentions: [`(${lab.names.timeColumn});`],
        check: ({ chain }) => assert.ok(chain.some(({ cause }) => cause === 'db.connections-exhausted')),
      };
    },
  },
];
