import { setTimeout as sleep } from 'node:timers/promises';
import { selfSigned } from '../blocks/certificates.js';
import { nginx } from '../blocks/nginx.js';
import { webStack } from '../blocks/stack.js';
import { standardRoutes, wsgiApp } from '../blocks/wsgi-app.js';
import type { Lab } from '../lab.js';
import type { Scenario } from '../scenario.js';

const patient = { readTimeout: '10s', connectTimeout: '10s' };

/** uWSGI on a socket that speaks its own protocol, behind nginx with this `*_pass`. */
async function behindUwsgi(lab: Lab, pass: (address: string) => string, args = '') {
  const { appDir, appModule, appUser, appLog, appPort } = lab.names;
  const web = await lab.host('web');
  const address = `127.0.0.1:${appPort}`;
  await web.write(`${appDir}/${appModule}.py`, wsgiApp(standardRoutes(lab.names, false)));
  await web.daemon(`uwsgi --plugin python3 --master --processes 4 --socket ${address} --module ${appModule} ${args}`, {
    ...{ user: appUser, cwd: appDir, log: appLog, listens: appPort },
  });
  await lab.until(async () => (await web.read(appLog)).includes('spawned uWSGI worker 4'), "uWSGI's workers");
  return { web, proxy: await nginx(lab, web, { ...patient, pass: pass(address) }) };
}

export const sockets: Scenario[] = [
  {
    name: "nginx may not write to the app's socket",
    async arrange(lab) {
      const { routes, domain, service } = lab.names;
      const socket = `/run/${service}/app.sock`;
      const gunicorn = { bind: `unix:${socket}`, args: '--umask 7' };
      const { web } = await webStack(lab, { layout: 'one-host', nginx: patient, gunicorn });
      await lab.expectStatus(routes.quick, 502, { times: 2 });
      const fixed = () => lab.untilStatus(routes.quick, 200);
      return {
        words: `502 ${domain}`,
        cause: 'proxy.upstream-denied',
        host: web,
        mentions: [socket, 'www-data', 770],
        fixed,
      };
    },
  },
  {
    name: "nginx may not enter the folder of the app's socket",
    async arrange(lab) {
      const { routes, domain, service, appUser } = lab.names;
      const folder = `/srv/${service}-run`;
      const { web } = await webStack(lab, {
        layout: 'one-host',
        nginx: patient,
        gunicorn: { bind: `unix:${folder}/app.sock` },
      });
      await web.sh(`chown ${appUser}: ${folder}; chmod 750 ${folder}`);
      await lab.expectStatus(routes.quick, 502);
      const fixed = () => lab.untilStatus(routes.quick, 200);
      return {
        words: `502 ${domain}`,
        cause: 'proxy.upstream-denied',
        host: web,
        mentions: [`enter ${folder}`],
        fixed,
      };
    },
  },
];

export const tls: Scenario[] = [
  {
    name: 'HTTPS to a plain port',
    async arrange(lab) {
      const { routes, domain, upstream } = lab.names;
      const { web, nginx } = await webStack(lab, {
        layout: 'one-host',
        nginx: { pass: `proxy_pass https://${upstream};` },
      });
      // gunicorn answers a handshake only if its random bytes happen to hold a line break.
      await lab.until(async () => (await lab.request(routes.quick)).status >= 502, 'the handshake to fail');
      return {
        words: `502 ${domain}`,
        cause: 'proxy.upstream-tls',
        host: web,
        mentions: [await web.placeOf(nginx.siteFile, 'https://')],
        fixed: () => lab.untilStatus(routes.quick, 200),
      };
    },
  },
  {
    name: 'plain HTTP to a TLS port',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { web, gunicorn } = await webStack(lab, { layout: 'one-host', nginx: patient, gunicorn: { start: false } });
      const { certificate, key } = await selfSigned(web, domain);
      await gunicorn.start({ args: `--certfile ${certificate} --keyfile ${key}` });
      await lab.expectStatus(routes.quick, 502, { times: 2 });
      const fixed = () => lab.untilStatus(routes.quick, 200);
      return { words: `502 ${domain}`, cause: 'proxy.upstream-tls', host: web, mentions: ['only over TLS'], fixed };
    },
  },
  {
    name: 'the upstream needs a server name that nginx does not send',
    async arrange(lab) {
      const { routes, domain, upstream } = lab.names;
      const [web, app] = await Promise.all([lab.host('web'), lab.host('app', { registered: false })]);
      const http = 'server { listen 443 ssl default_server; ssl_reject_handshake on; }';
      await nginx(lab, app, { tls: await selfSigned(app, domain), http, pass: 'return 200;', entry: false });
      const pass = `proxy_pass https://${upstream};\nproxy_set_header Host $host;`;
      await nginx(lab, web, { ...patient, upstreams: [`${app.address}:443`], pass });
      await lab.expectStatus(routes.quick, 502, { times: 2 });
      const fixed = () => lab.untilStatus(routes.quick, 200);
      return {
        words: `502 ${domain}`,
        cause: 'proxy.upstream-tls',
        host: web,
        mentions: ['proxy_ssl_server_name'],
        fixed,
      };
    },
  },
  {
    name: "the upstream's certificate is for another name",
    async arrange(lab) {
      const { routes, domain, upstream } = lab.names;
      const stack = await webStack(lab, { layout: 'one-host', nginx: { start: false }, gunicorn: { start: false } });
      const { certificate, key } = await selfSigned(stack.web, 'app.internal');
      await stack.gunicorn.start({ args: `--certfile ${certificate} --keyfile ${key}` });
      const pass = `proxy_pass https://${upstream};\nproxy_ssl_verify on;\nproxy_ssl_trusted_certificate ${certificate};`;
      await stack.nginx.configure({ ...patient, pass });
      await stack.nginx.start();
      await lab.expectStatus(routes.quick, 502);
      return {
        words: `502 ${domain}`,
        cause: 'proxy.upstream-tls',
        host: stack.web,
        mentions: ['does not match', 'proxy_ssl_name'],
      };
    },
  },
];

export const protocols: Scenario[] = [
  {
    name: 'uwsgi_pass to a server that speaks HTTP',
    async arrange(lab) {
      const { routes, domain, upstream } = lab.names;
      const pass = `include uwsgi_params;\nuwsgi_pass ${upstream};\nuwsgi_read_timeout 1s;`;
      const { web, nginx } = await webStack(lab, { layout: 'one-host', nginx: { ...patient, pass } });
      await lab.until(async () => (await lab.request(routes.quick)).status >= 502, 'the request to fail');
      return {
        words: `502 ${domain}`,
        cause: 'proxy.protocol-mismatch',
        host: web,
        mentions: [await web.placeOf(nginx.siteFile, 'uwsgi_pass')],
        fixed: () => lab.untilStatus(routes.quick, 200),
      };
    },
  },
  {
    name: 'proxy_pass to a uwsgi socket',
    async arrange(lab) {
      const { web, proxy } = await behindUwsgi(lab, (address) => `proxy_pass http://${address};`);
      await lab.expectStatus(lab.names.routes.quick, 502, { times: 2 });
      const mentions = [await web.placeOf(proxy.siteFile, 'proxy_pass'), 'uwsgi_pass'];
      return { words: `502 ${lab.names.domain}`, cause: 'proxy.protocol-mismatch', host: web, mentions };
    },
  },
  {
    name: 'proxy_pass to PHP-FPM',
    async arrange(lab) {
      const { appPort, domain, routes } = lab.names;
      const web = await lab.host('web');
      const pool = `[www]\nuser = www-data\nlisten = 127.0.0.1:${appPort}\npm = static\npm.max_children = 2\n`;
      await web.write('/etc/fpm.conf', `[global]\nerror_log = /var/log/fpm.log\n${pool}`);
      await web.daemon('/usr/sbin/php-fpm?.? --nodaemonize --fpm-config /etc/fpm.conf', { listens: appPort });
      await nginx(lab, web, { ...patient, upstreams: [`127.0.0.1:${appPort}`] });
      await lab.expectStatus(routes.quick, 502, { times: 2 });
      return { words: `502 ${domain}`, cause: 'proxy.protocol-mismatch', host: web, mentions: ['FastCGI', appPort] };
    },
  },
  {
    name: 'proxy_read_timeout was raised on a uwsgi_pass route',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const pass = (address: string) => `include uwsgi_params;\nuwsgi_pass ${address};\nuwsgi_read_timeout 1s;`;
      const { web, proxy } = await behindUwsgi(lab, pass, '--harakiri 60');
      await lab.expectStatus(routes.slow, 504, { times: 2 });
      return {
        words: `504 ${domain}`,
        cause: 'proxy.timeout-too-short',
        host: web,
        mentions: [
          await web.placeOf(proxy.siteFile, 'uwsgi_read_timeout'),
          await web.placeOf(proxy.siteFile, 'proxy_read_timeout'),
        ],
        fixed: () => lab.untilStatus(routes.slow, 200),
      };
    },
  },
];

export const headers: Scenario[] = [
  {
    name: "a response's cookies do not fit the proxy's buffer",
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const gunicorn = { routes: { [routes.quick]: `return 200, [('Set-Cookie', 'cart=' + 'x' * 6000)]` } };
      const { web } = await webStack(lab, { layout: 'one-host', nginx: patient, gunicorn });
      await lab.expectStatus(routes.quick, 502, { times: 2 });
      const fixed = () => lab.untilStatus(routes.quick, 200);
      return {
        words: `502 ${domain}`,
        cause: 'proxy.header-too-large',
        host: web,
        mentions: ['proxy_buffer_size 4k'],
        fixed,
      };
    },
  },
  {
    name: "a request's cookies do not fit uWSGI's buffer",
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { web } = await behindUwsgi(lab, (address) => `include uwsgi_params;\nuwsgi_pass ${address};`);
      await lab.expectStatus(routes.quick, 200);
      await lab.expectStatus(routes.quick, 502, { headers: { cookie: `cart=${'x'.repeat(5000)}` }, times: 2 });
      return {
        words: `502 ${domain}`,
        cause: 'proxy.header-too-large',
        host: web,
        mentions: ['max 4096', 'buffer-size'],
      };
    },
  },
];

export const reuse: Scenario[] = [
  {
    name: 'the app closes idle connections before nginx does',
    async arrange(lab) {
      const { routes, domain, appPort } = lab.names;
      const reusing = 'proxy_http_version 1.1;\nproxy_set_header Connection "";';
      const { web } = await webStack(lab, {
        nginx: { ...patient, upstream: 'keepalive 8;', location: reusing },
        gunicorn: { workers: 1, args: '--threads 4 --keep-alive 1' },
      });
      // The race lasts as long as the app's FIN is on the wire. Holding it back there makes it certain.
      await lab.switch.sh(`nft 'add table bridge race; add chain bridge race wire { type filter hook forward priority 0; }
        add rule bridge race wire tcp sport ${appPort} tcp flags & fin == fin drop'`);
      const afterIdling = async (): Promise<number> => {
        await lab.request(routes.quick);
        await sleep(2500);
        return (await lab.request(routes.quick, { body: '' })).status;
      };
      await lab.until(async () => (await afterIdling()) === 502, 'a POST on a closed connection');
      return {
        words: `502 ${domain}`,
        cause: 'proxy.keepalive-race',
        host: web,
        mentions: ['--keep-alive', 'keepalive_timeout 500ms'],
        fixed: () => lab.until(async () => (await afterIdling()) === 200, 'a POST after idling'),
      };
    },
  },
];
