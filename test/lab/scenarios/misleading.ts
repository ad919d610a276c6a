import assert from 'node:assert/strict';
import { gunicorn } from '../blocks/gunicorn.js';
import { nginx } from '../blocks/nginx.js';
import { webStack } from '../blocks/stack.js';
import type { Scenario } from '../scenario.js';

export const scenarios: Scenario[] = [
  {
    name: 'the user says 504 and the truth is a 502',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { app, gunicorn } = await webStack(lab);
      await gunicorn.stop('TERM');
      await lab.expectStatus(routes.quick, 502, { times: 2 });
      return {
        words: `504 ${domain}`,
        cause: 'app.down',
        host: app,
        mentions: [gunicorn.port],
        check: ({ headline }) => assert.match(headline, /^502 on /),
      };
    },
  },
  {
    name: 'a site with no access log is not called healthy while a route throws',
    async arrange(lab) {
      await webStack(lab, { layout: 'one-host', nginx: { accessLog: 'off' } });
      await lab.expectStatus(lab.names.routes.error, 500, { times: 3 });
      return { words: `500 ${lab.names.domain}`, status: 'inconclusive', mentions: ['Give the failing URL'] };
    },
  },
  {
    name: 'a URL of a site with no access log is healthy when it answers',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      await webStack(lab, { layout: 'one-host', nginx: { accessLog: 'off' } });
      await lab.expectStatus(routes.quick, 200);
      return { words: `500 ${domain}${routes.quick}`, status: 'healthy' };
    },
  },
  {
    name: 'two unrelated faults at once',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const [web, app] = await Promise.all([lab.host('web'), lab.host('app')]);
      const [side, deadPort] = [lab.draw.route(), lab.draw.port()];
      const server = await gunicorn(lab, app);
      await nginx(lab, web, {
        upstreams: [server.upstream],
        server: `location ${side} { proxy_pass http://127.0.0.1:${deadPort}; }`,
      });
      await Promise.all([lab.expectStatus(side, 502, { times: 6 }), lab.expectStatus(routes.slow, 504)]);
      return {
        words: `504 ${domain}`,
        cause: 'proxy.timeout-too-short',
        host: web,
        mentions: [routes.slow],
        check: ({ alsoSeen }) =>
          assert.ok(alsoSeen.some(({ cause, title }) => cause === 'app.down' && title.includes(`${deadPort}`))),
      };
    },
  },
  {
    name: 'a fault that no rule knows is traced to the application and left open',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const hangUp = `environ['gunicorn.socket'].shutdown(socket.SHUT_RDWR)`;
      const { app } = await webStack(lab, { gunicorn: { routes: { [routes.quick]: hangUp } } });
      await lab.expectStatus(routes.quick, 502, { times: 4 });
      return {
        words: `502 ${domain}`,
        status: 'inconclusive',
        mentions: [routes.quick],
        check: ({ chain }) => assert.equal(chain.at(-1)?.host, app.name),
      };
    },
  },
  {
    name: 'a POST that the app is set to allow longer is put down to the limit, and never sent',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const count = `open('/tmp/calls', 'a').write('x'); time.sleep(2)`;
      const { web, app } = await webStack(lab, {
        gunicorn: { args: '--timeout 120', routes: { [routes.slow]: count } },
      });
      await lab.expectStatus(routes.slow, 504, { times: 2, body: 'x' });
      return {
        words: `504 ${domain}`,
        cause: 'proxy.timeout-too-short',
        host: web,
        mentions: [`POST ${routes.slow}`, '--timeout 120'],
        async check({ rootCause }) {
          assert.equal(rootCause?.confidence, 'likely');
          assert.equal(await app.read('/tmp/calls'), 'xx');
        },
      };
    },
  },
  {
    name: 'timeouts of a POST that cannot be repeated are not put down to the limit',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const slowPost = `if environ['REQUEST_METHOD'] == 'POST': time.sleep(1.5)`;
      const { app } = await webStack(lab, { gunicorn: { routes: { [routes.quick]: slowPost } } });
      await lab.expectStatus(routes.quick, 504, { times: 3, body: 'x' });
      await lab.until(async () => (await app.sh(`ss -Htn state close-wait | wc -l`)) === '0', 'the requests to end');
      return { words: `504 ${domain}`, status: 'inconclusive', mentions: [`POST ${routes.quick}`] };
    },
  },
];
