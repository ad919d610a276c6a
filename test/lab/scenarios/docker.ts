import assert from 'node:assert/strict';
import { containedNginx, published, untilBooted } from '../blocks/contained.js';
import { docker } from '../blocks/runtimes.js';
import type { Lab } from '../lab.js';
import type { Scenario } from '../scenario.js';

/** nginx and the application on a network of their own, where each is known by its name, as Compose sets them up. */
async function composed(lab: Lab) {
  const web = await lab.host('web');
  const runtime = await docker(lab, web);
  const [network, app] = [lab.draw.word(), lab.draw.word()];
  await web.sh(`docker network create ${network}`);
  await runtime.app(app, `--network ${network}`, { workers: 1 });
  const proxy = await containedNginx(lab, web, runtime, `${app}:${lab.names.appPort}`, `--network ${network}`);
  await lab.untilStatus('/', 200);
  return { web, runtime, network, app, proxy: proxy.name };
}

/** The status of three requests that fail. An address that has gone gives 502 or 504, as its neighbour entry ages. */
async function failing(lab: Lab): Promise<number> {
  const answers = await Promise.all([1, 2, 3].map(() => lab.request('/')));
  if (answers.some(({ status }) => status < 502)) throw new Error('The requests did not fail.');
  return answers[0]?.status ?? 0;
}

export const scenarios: Scenario[] = [
  {
    name: 'the application is killed at its memory limit',
    async arrange(lab) {
      const { web, runtime, name, publish } = await published(lab, docker);
      await runtime.run(name, `${publish} --memory 32m --memory-swap 32m`, `python3 -c 'b"x" * 200_000_000'`);
      await web.sh(`docker wait ${name}`);
      await lab.untilStatus('/', 502, { times: 3 });
      return { words: `502 ${lab.names.domain}`, cause: 'container.exited', host: web, mentions: [name, 'memory'] };
    },
  },
  {
    name: 'the application restarts in a loop',
    async arrange(lab) {
      const { web, runtime, name, publish } = await published(lab, docker);
      const missing = lab.draw.word();
      await runtime.run(name, `${publish} --restart always`, `python3 -c 'import ${missing}_settings'`);
      await lab.until(async () => Number(await web.sh(`docker inspect -f '{{.RestartCount}}' ${name}`)) >= 4);
      await lab.untilStatus('/', 502, { times: 3 });
      return { words: `502 ${lab.names.domain}`, cause: 'container.exited', host: web, mentions: [name, missing] };
    },
  },
  {
    name: 'the application is paused',
    async arrange(lab) {
      const { web, runtime, name, publish } = await published(lab, docker);
      await runtime.app(name, publish);
      await lab.untilStatus('/', 200);
      await web.sh(`docker pause ${name}`);
      await lab.expectStatus('/', 504, { times: 3 });
      const fixed = () => lab.untilStatus('/', 200);
      return { words: `504 ${lab.names.domain}`, cause: 'container.exited', host: web, mentions: ['paused'], fixed };
    },
  },
  {
    name: 'the application binds localhost behind a published port',
    async arrange(lab) {
      const { web, runtime, name, publish } = await published(lab, docker);
      await runtime.app(name, publish, { bind: `127.0.0.1:${lab.names.appPort}`, workers: 1 });
      await untilBooted(lab, web, runtime, name);
      await lab.expectStatus('/', 502, { times: 3 });
      return { words: `502 ${lab.names.domain}`, cause: 'container.network', host: web, mentions: [name, '0.0.0.0'] };
    },
  },
  {
    name: 'the application that nginx knows by name is stopped',
    async arrange(lab) {
      const { web, app } = await composed(lab);
      await web.sh(`docker stop ${app}`);
      const words = `${await failing(lab)} ${lab.names.domain}`;
      return {
        words,
        cause: 'container.exited',
        host: web,
        mentions: [app],
        // `nginx -T` hangs on the name, which must not keep its logs from being found.
        check: ({ impact }) => assert.equal(impact?.total, 4),
        fixed: () => lab.untilStatus('/', 200),
      };
    },
  },
  {
    name: 'the application came back at another address',
    async arrange(lab) {
      const { web, runtime, network, app } = await composed(lab);
      await web.sh(`docker rm -f ${app}`);
      await runtime.run(lab.draw.word(), `--network ${network}`, 'sleep 600');
      const ip = await runtime.app(app, `--network ${network}`, { workers: 1 });
      await untilBooted(lab, web, runtime, app);
      const words = `${await failing(lab)} ${lab.names.domain}`;
      return {
        words,
        cause: 'proxy.stale-upstream-address',
        host: web,
        mentions: [app, ip],
        fixed: () => lab.untilStatus('/', 200),
      };
    },
  },
  {
    name: 'the application has left the network',
    async arrange(lab) {
      const { web, network, app } = await composed(lab);
      await web.sh(`docker network connect bridge ${app}; docker network disconnect ${network} ${app}`);
      const words = `${await failing(lab)} ${lab.names.domain}`;
      const fixed = () => lab.untilStatus('/', 200);
      return { words, cause: 'container.network', host: web, mentions: [app, network], fixed };
    },
  },
  {
    name: 'the container of nginx is stopped',
    async arrange(lab) {
      const { web, proxy } = await composed(lab);
      await web.sh(`docker stop ${proxy}`);
      await lab.untilStatus('/', 0);
      const fixed = () => lab.untilStatus('/', 200);
      return { words: `down ${lab.names.domain}`, cause: 'container.exited', host: web, mentions: [proxy], fixed };
    },
  },
];
