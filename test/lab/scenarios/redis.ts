import { type Redis, redis } from '../blocks/redis.js';
import { webStack } from '../blocks/stack.js';
import type { Lab } from '../lab.js';
import type { Scenario } from '../scenario.js';

/** The report route writes to Redis, and has been seen to work. */
async function cacheStack(lab: Lab, options: Parameters<typeof redis>[2] = {}, method = 'GET'): Promise<Redis> {
  const { report } = lab.names.routes;
  const cache = await redis(lab, await lab.host('cache'), options);
  const routes = {
    [report]: `if environ['REQUEST_METHOD'] == '${method}': cache.set('visit:%f' % time.time(), 'x' * 100)`,
  };
  await webStack(lab, { layout: 'one-host', gunicorn: { workers: 6, env: cache.env, prelude: cache.prelude, routes } });
  await lab.untilStatus(report, 200, { method });
  return cache;
}

export const scenarios: Scenario[] = [
  {
    name: 'so blocked that it answers nothing',
    async arrange(lab) {
      const { host, cli, port } = await cacheStack(lab);
      await host.daemon(`${cli} DEBUG SLEEP 60`);
      await lab.untilStatus(lab.names.routes.report, 504);
      return { words: `504 ${lab.names.domain}`, cause: 'redis.blocked', host, mentions: [port, 'not even PING'] };
    },
  },
  {
    name: 'script that never ends',
    async arrange(lab) {
      const { report } = lab.names.routes;
      const { host, cli, pid } = await cacheStack(lab, { config: 'busy-reply-threshold 100' });
      await host.sh(`renice 19 ${pid}`);
      await host.daemon(`${cli} EVAL 'while true do end' 0`);
      await lab.untilStatus(report, 500);
      const fixed = () => lab.untilStatus(report, 200);
      return { words: `500 ${lab.names.domain}`, cause: 'redis.blocked', host, mentions: ['SCRIPT KILL'], fixed };
    },
  },
  {
    name: 'writes paused',
    async arrange(lab) {
      const { report } = lab.names.routes;
      const { host, cli } = await cacheStack(lab);
      await host.sh(`${cli} CLIENT PAUSE 120000 WRITE`);
      await lab.expectStatus(report, 504, { times: 2 });
      const fixed = () => lab.untilStatus(report, 200);
      return { words: `504 ${lab.names.domain}`, cause: 'redis.blocked', host, mentions: ['CLIENT UNPAUSE'], fixed };
    },
  },
  {
    name: 'blocked a moment ago, as its slow log shows',
    async arrange(lab) {
      const { report } = lab.names.routes;
      const { host, cli } = await cacheStack(lab, {}, 'POST');
      await host.daemon(`${cli} DEBUG SLEEP 4`);
      await lab.untilStatus(report, 504, { method: 'POST' });
      await lab.untilStatus(report, 200, { method: 'POST' });
      return { words: `504 ${lab.names.domain}`, cause: 'redis.blocked', host, mentions: ['DEBUG from 127.0.0.1'] };
    },
  },
  {
    name: 'refuses writes as a replica',
    async arrange(lab) {
      const { host, cli } = await cacheStack(lab);
      await host.sh(`${cli} REPLICAOF ${lab.address(200)} 6379`);
      await lab.untilStatus(lab.names.routes.report, 500, { times: 3 });
      return { words: `500 ${lab.names.domain}`, cause: 'redis.read-only', host, mentions: ['read-only replica'] };
    },
  },
  {
    name: 'refuses writes after a save that failed',
    async arrange(lab) {
      const { host, cli } = await cacheStack(lab, { config: 'dir /var/lib\nsave 3600 1' });
      await host.sh(`${cli} BGSAVE`);
      await lab.untilStatus(lab.names.routes.report, 500, { times: 3 });
      return { words: `500 ${lab.names.domain}`, cause: 'redis.read-only', host, mentions: ['MISCONF', 'BGSAVE'] };
    },
  },
  {
    name: 'at maxclients, behind a password',
    async arrange(lab) {
      const [{ report }, password] = [lab.names.routes, lab.secret()];
      const { host, cli, port } = await cacheStack(lab, { password });
      lab.config({ databases: { cache: { engine: 'redis', address: host.address, port, password } } });
      await host.daemon(
        `sh -c "printf 'CONFIG SET maxclients 1\\nCLIENT KILL TYPE normal\\nBLPOP idle 0\\n' | ${cli}"`,
      );
      await lab.untilStatus(report, 500, { times: 3 });
      return { words: `500 ${lab.names.domain}`, cause: 'db.connections-exhausted', host, mentions: ['maxclients'] };
    },
  },
  {
    name: 'out of memory, behind a password',
    async arrange(lab) {
      const { report } = lab.names.routes;
      const password = lab.secret();
      const { host, cli, port } = await cacheStack(lab, { password });
      lab.config({ databases: { cache: { engine: 'redis', address: host.address, port, password } } });
      await host.sh(`${cli} DEBUG POPULATE 5000 key 1000; ${cli} CONFIG SET maxmemory 4mb`);
      await lab.untilStatus(report, 500, { times: 3 });
      const mentions = ['4 MB', 'noeviction', /CONFIG SET maxmemory \d+mb/];
      return { words: `500 ${lab.names.domain}`, cause: 'redis.memory-full', host, mentions };
    },
  },
];
