import fc from 'fast-check';
import { expect, it } from 'vitest';
import { entryIn } from '../../../src/probes/traefik/access-log.js';
import { readTraefik } from '../../../src/probes/traefik/read.js';
import { planOf, routersOn } from '../../../src/probes/traefik/route.js';
import { evaluate } from '../../../src/probes/traefik/rule.js';
import { http, running, scriptedHost } from '../gateway/scripted.js';

it.each([
  ['Host(`a.test`) && PathPrefix(`/api`)', 1],
  ['Host(`b.test`, `a.test`)', 1],
  ['Host(`b.test`) || Host(`a.test`) && !Path(`/api/1`)', 0],
  ['(Host("b.test") || HostRegexp(`^[a-c]\\.test$`)) && PathRegexp(`^/api/\\d+$`)', 1],
  ['HostRegexp(`{name:[a-z]{1,3}}.test`) && Path(`/api/{id:[0-9]+}`)', 1],
  ['Host(`a.test`) && Header(`X-Canary`, `(1)`)', 0.5],
])('%s comes to %s', (rule, truth) => expect(evaluate(rule, 'a.test', '/api/1')).toBe(truth));

it('evaluates any rule without throwing', () => {
  const pieces = fc.array(fc.constantFrom('(', ')', '!', '&&', '||', 'Host(`a`)', 'PathRegexp(`(`)', '`', '"'));
  fc.assert(
    fc.property(pieces, (rule) => [0, 0.5, 1].includes(evaluate(rule.join(' '), 'a', '/'))),
    { seed: 7 },
  );
});

it('reads both log formats alike', () => {
  const expected = {
    end: Date.parse('2026-03-01T10:00:02Z') / 1000,
    status: 504,
    router: 'shop@docker',
    server: 'http://192.0.2.7:80',
    agent: '',
  };
  expect(
    entryIn(
      '192.0.2.9 - - [01/Mar/2026:10:00:00 +0000] "GET /a HTTP/2.0" 504 15 "-" "-" 7 "shop@docker" "http://192.0.2.7:80" 2000ms',
    ),
  ).toMatchObject(expected);
  const json = {
    StartUTC: '2026-03-01T10:00:00Z',
    Duration: 2e9,
    DownstreamStatus: 504,
    RouterName: 'shop@docker',
    ServiceURL: { Scheme: 'http', Host: '192.0.2.7:80' },
  };
  expect(entryIn(JSON.stringify(json))).toMatchObject(expected);
  expect(entryIn('{"level":"info","time":"2026-03-01T10:00:00Z","message":"Starting"}')).toBeUndefined();
});

it('reads a TOML config and the lists of an API with no rawdata', async () => {
  const { host } = scriptedHost({
    '/etc/traefik/traefik.toml':
      '[api]\ninsecure = true\n[entryPoints.web]\naddress = ":80"\n[serversTransport.forwardingTimeouts]\nresponseHeaderTimeout = "1m"',
    '8080/api/http/routers': http([
      {
        name: 'shop@docker',
        rule: 'Host(`a.test`) && PathPrefix(`/shop`)',
        service: 'both',
        middlewares: ['cut'],
        using: ['web'],
      },
      {
        name: 'old@docker',
        rule: 'Host(`a.test`)',
        service: 'x',
        status: 'disabled',
        error: ['the service "x@docker" does not exist'],
      },
    ]),
    '8080/api/http/services': http([
      {
        name: 'both@docker',
        weighted: {
          services: [
            { name: 'blue', weight: 1 },
            { name: 'green', weight: 0 },
          ],
        },
      },
      {
        name: 'blue@docker',
        loadBalancer: { servers: [{ url: 'http://192.0.2.7:81/' }], healthCheck: { path: '/up' } },
        serverStatus: { 'http://192.0.2.7:81': 'DOWN' },
      },
    ]),
    '8080/api/http/middlewares': http([{ name: 'cut@docker', stripPrefix: { prefixes: ['/shop'] } }]),
  });
  const traefik = await readTraefik(host, running(['traefik'], ['*:80', '*:8080']));
  const site = { traefik, domain: 'a.test', routers: routersOn(traefik, 'web', 'a.test') };
  expect(planOf(site, '/shop/cart', [])).toMatchObject({
    route: { readTimeout: { value: 60, place: '/etc/traefik/traefik.toml' } },
    targets: [{ name: '192.0.2.7:81', health: 'unhealthy' }],
    upstream: { sentPath: '/cart' },
    check: { path: '/up' },
  });
  expect(planOf(site, '/', []).route.unrouted).toContain('"x@docker" does not exist');
});

it('gives up at once on a matcher with many values that is never closed', () =>
  expect(evaluate(`Host(${'`a.test` '.repeat(60)}`, 'a.test')).toBe(0));
