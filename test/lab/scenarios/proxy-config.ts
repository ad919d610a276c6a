import assert from 'node:assert/strict';
import { timedLogFormat } from '../blocks/nginx.js';
import { webStack } from '../blocks/stack.js';
import type { Scenario } from '../scenario.js';

const patient = { readTimeout: '10s', connectTimeout: '10s' };

export const running: Scenario[] = [
  {
    name: 'nginx is stopped',
    async arrange(lab) {
      const { web, nginx } = await webStack(lab, { layout: 'one-host', nginx: patient });
      await nginx.stop();
      await lab.expectStatus('/', 0);
      const fixed = () => lab.untilStatus('/', 200);
      return { words: `down ${lab.names.domain}`, cause: 'proxy.down', host: web, mentions: ['nginx', 80], fixed };
    },
  },
  {
    name: 'nginx cannot start for a misspelt directive',
    async arrange(lab) {
      const { web, nginx } = await webStack(lab, { layout: 'one-host' });
      await nginx.stop();
      await nginx.configure({ location: 'proxy_bufering off;' });
      assert.notEqual((await web.attempt('nginx')).code, 0);
      await lab.expectStatus('/', 0);
      const mentions = [await web.placeOf(nginx.siteFile, 'proxy_bufering')];
      return { words: lab.names.domain, cause: 'proxy.config-invalid', host: web, mentions };
    },
  },
  {
    name: 'a reload fails on a missing semicolon, so the old port is still dialled',
    async arrange(lab) {
      const { web, app, nginx, gunicorn } = await webStack(lab, { nginx: { start: false } });
      await nginx.configure({ upstreams: [`${app.address}:${lab.draw.port()}`] });
      await nginx.start();
      await nginx.configure({ upstreams: [gunicorn.upstream], location: 'proxy_buffering off\nexpires 1m;' });
      assert.notEqual((await web.attempt('nginx -s reload')).code, 0);
      await lab.expectStatus(lab.names.routes.quick, 502, { times: 2 });
      const mentions = [await web.placeOf(nginx.siteFile, 'expires')];
      return { words: `502 ${lab.names.domain}`, cause: 'proxy.config-invalid', host: web, mentions };
    },
  },
  {
    name: 'healthy on its old config, with a broken one on disk',
    async arrange(lab) {
      const { nginx } = await webStack(lab, { layout: 'one-host', nginx: patient });
      await nginx.configure({ location: 'proxy_bufering off;' });
      await lab.expectStatus('/', 200);
      return { words: lab.names.domain, status: 'healthy', mentions: ['proxy.config-invalid', 'proxy_bufering'] };
    },
  },
];

export const stale: Scenario[] = [
  {
    name: 'the upstream was corrected in the file and never reloaded',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { web, app, nginx, gunicorn } = await webStack(lab, { nginx: { ...patient, start: false } });
      const old = lab.draw.port();
      await nginx.configure({ upstreams: [`${app.address}:${old}`] });
      await nginx.start();
      await lab.expectStatus(routes.quick, 502, { times: 2 });
      await nginx.configure({ upstreams: [gunicorn.upstream] });
      await lab.expectStatus(routes.quick, 502);
      return {
        words: `502 ${domain}`,
        cause: 'proxy.config-not-reloaded',
        host: web,
        mentions: [old, await web.placeOf(nginx.siteFile, gunicorn.upstream)],
        fixed: () => lab.untilStatus(routes.quick, 200),
      };
    },
  },
  {
    name: 'the timeout was raised in the file and never reloaded',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { web, nginx } = await webStack(lab, { layout: 'one-host' });
      await lab.expectStatus(routes.slow, 504);
      await nginx.configure({ readTimeout: '120s' });
      await lab.expectStatus(routes.slow, 504);
      return {
        words: `504 ${domain}`,
        cause: 'proxy.config-not-reloaded',
        host: web,
        mentions: [await web.placeOf(nginx.siteFile, 'proxy_read_timeout')],
        fixed: () => lab.untilStatus(routes.slow, 200),
      };
    },
  },
  {
    name: "the upstream's name has moved to another address",
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const name = `${lab.draw.word()}.internal`;
      const { web, app, nginx, gunicorn } = await webStack(lab, { nginx: { ...patient, start: false } });
      await web.sh(`echo '127.0.0.9 ${name}' >>/etc/hosts`);
      await nginx.configure({ upstreams: [], pass: `proxy_pass http://${name}:${gunicorn.port};` });
      await nginx.start();
      await web.write('/etc/hosts', `${(await web.read('/etc/hosts')).replace('127.0.0.9', app.address)}\n`);
      await lab.expectStatus(routes.quick, 502, { times: 2 });
      return {
        words: `502 ${domain}`,
        cause: 'proxy.stale-upstream-address',
        host: web,
        mentions: [name, '127.0.0.9', app.address],
        fixed: () => lab.untilStatus(routes.quick, 200),
      };
    },
  },
];

export const timeouts: Scenario[] = [
  {
    name: 'the timeout was raised on the wrong directive and in another location',
    async arrange(lab) {
      const { routes, domain, upstream } = lab.names;
      const server = `fastcgi_read_timeout 300s;\nlocation /${lab.draw.word()}/ {\nproxy_pass http://${upstream};\nproxy_read_timeout 5m;\n}`;
      const { web, nginx } = await webStack(lab, { layout: 'one-host', nginx: { server, logFormat: timedLogFormat } });
      await lab.expectStatus(routes.slow, 504, { times: 2 });
      const places = ['proxy_read_timeout 1s', 'fastcgi_read_timeout', 'proxy_read_timeout 5m'];
      return {
        words: `504 ${domain}`,
        cause: 'proxy.timeout-too-short',
        host: web,
        mentions: await Promise.all(places.map((text) => web.placeOf(nginx.siteFile, text))),
        fixed: () => lab.untilStatus(routes.slow, 200),
      };
    },
  },
];

export const routing: Scenario[] = [
  {
    name: 'a misspelt server_name sends the domain to the default server',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const http = 'server { listen 80 default_server; return 404; }';
      const { web, nginx } = await webStack(lab, { layout: 'one-host', nginx: { ...patient, http, start: false } });
      await web.sh(`sed -i 's/server_name ${domain}/server_name ${domain.slice(0, -1)}/' ${nginx.siteFile}`);
      await nginx.start();
      await lab.expectStatus(routes.quick, 404);
      return {
        words: domain,
        cause: 'proxy.no-route',
        host: web,
        mentions: [await web.placeOf(nginx.siteFile, 'server_name')],
        fixed: () => lab.untilStatus(routes.quick, 200),
      };
    },
  },
  {
    name: 'a regex location for static files takes an API path',
    async arrange(lab) {
      const { domain, upstream } = lab.names;
      const prefix = `/${lab.draw.word()}/`;
      const path = `${prefix}${lab.draw.word()}.json`;
      const server = `location ${prefix} { proxy_pass http://${upstream}; }\nlocation ~* \\.(css|json)$ { root /srv; }`;
      const gunicorn = { routes: { [path]: 'pass' } };
      const { web, nginx } = await webStack(lab, { layout: 'one-host', nginx: { ...patient, server }, gunicorn });
      await lab.expectStatus(path, 404, { times: 2 });
      return {
        words: `404 ${domain}`,
        cause: 'proxy.no-route',
        host: web,
        mentions: [await web.placeOf(nginx.siteFile, 'css|json')],
        fixed: () => lab.untilStatus(path, 200),
      };
    },
  },
  {
    name: "a slash after proxy_pass drops the path's prefix",
    async arrange(lab) {
      const { domain, upstream } = lab.names;
      const prefix = `/${lab.draw.word()}/`;
      const path = prefix + lab.draw.word();
      const server = `location ${prefix} { proxy_pass http://${upstream}/; }`;
      const gunicorn = { routes: { [path]: 'pass' } };
      const { web, nginx } = await webStack(lab, { layout: 'one-host', nginx: { ...patient, server }, gunicorn });
      await lab.expectStatus(path, 404);
      const mentions = [await web.placeOf(nginx.siteFile, `${upstream}/;`)];
      return { words: `http://${domain}${path}`, cause: 'proxy.no-route', host: web, mentions };
    },
  },
  {
    name: 'nginx forwards to its own port',
    async arrange(lab) {
      const options = { ...patient, upstreams: ['127.0.0.1:80'], events: 'worker_connections 64;' };
      const { web, nginx } = await webStack(lab, { layout: 'one-host', nginx: options });
      assert.ok((await lab.request(lab.names.routes.quick)).status >= 500);
      const mentions = [await web.placeOf(nginx.siteFile, '127.0.0.1:80')];
      return { words: `5xx ${lab.names.domain}`, cause: 'proxy.loop', host: web, mentions };
    },
  },
  {
    name: 'try_files falls back to a file that is not there',
    async arrange(lab) {
      const pass = 'root /srv;\ntry_files $uri /index.html;';
      const { web, nginx } = await webStack(lab, { layout: 'one-host', nginx: { pass } });
      await lab.expectStatus(lab.names.routes.quick, 500);
      const mentions = [await web.placeOf(nginx.siteFile, 'location /')];
      return { words: `500 ${lab.names.domain}`, cause: 'proxy.loop', host: web, mentions };
    },
  },
  {
    name: 'the service behind auth_request is down',
    async arrange(lab) {
      const port = lab.draw.port();
      const server = `location = /_auth {\ninternal;\nproxy_pass http://127.0.0.1:${port};\n}`;
      const { web } = await webStack(lab, { nginx: { ...patient, server, location: 'auth_request /_auth;' } });
      await lab.expectStatus(lab.names.routes.quick, 500, { times: 3 });
      return { words: `500 ${lab.names.domain}`, cause: 'app.down', host: web, mentions: [port] };
    },
  },
  {
    name: 'the app is down and the error page is missing, so visitors get 404',
    async arrange(lab) {
      const server = 'error_page 502 504 /50x.html;\nlocation = /50x.html {\nroot /srv/pages;\n}';
      const { app, gunicorn } = await webStack(lab, { nginx: { ...patient, server } });
      await gunicorn.stop();
      await lab.expectStatus(lab.names.routes.quick, 404, { times: 3 });
      return { words: lab.names.domain, cause: 'app.down', host: app, mentions: [gunicorn.port] };
    },
  },
  {
    name: 'a maintenance file was left behind',
    async arrange(lab) {
      const server = 'if (-f /srv/maintenance.on) {\nreturn 503;\n}';
      const { web, nginx } = await webStack(lab, { layout: 'one-host', nginx: { server } });
      await web.write('/srv/maintenance.on', '');
      await lab.expectStatus(lab.names.routes.quick, 503);
      const mentions = [await web.placeOf(nginx.siteFile, 'return 503')];
      return { words: `503 ${lab.names.domain}`, cause: 'proxy.fixed-answer', host: web, mentions };
    },
  },
];
