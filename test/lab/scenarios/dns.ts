import assert from 'node:assert/strict';
import { caddy } from '../blocks/caddy.js';
import { type Dnsmasq, dnsmasq } from '../blocks/dnsmasq.js';
import { gunicorn } from '../blocks/gunicorn.js';
import { nginx, reloadNginx } from '../blocks/nginx.js';
import { type WebStack, webStack } from '../blocks/stack.js';
import type { Host } from '../host.js';
import type { Lab } from '../lab.js';
import type { Scenario } from '../scenario.js';

const patient = { readTimeout: '10s', connectTimeout: '10s' };
const internalName = (lab: Lab): string => `${lab.draw.word()}.${lab.draw.word()}.internal`;
const forget = (host: Host, name: string) => host.sh(`sed -i '/ ${name}$/d' /etc/hosts`);

/** nginx looks its upstream up for each request, through a `resolver` that the host itself does not use. */
async function resolvingProxy(lab: Lab) {
  const name = internalName(lab);
  const [web, app] = await Promise.all([lab.host('web'), lab.host('app')]);
  const [server, dns] = await Promise.all([
    gunicorn(lab, app, { workers: 2 }),
    dnsmasq(lab, app, [], { [name]: app.address }),
  ]);
  const proxy = await nginx(lab, web, {
    ...patient,
    server: `resolver ${app.address} valid=1s;\nresolver_timeout 1s;`,
    pass: `set $backend ${name};\nproxy_pass http://$backend:${server.port};`,
  });
  await lab.untilStatus('/', 200);
  return { web, app, name, dns, resolver: await web.placeOf(proxy.siteFile, 'resolver ') };
}

/** The application calls an API by name on one route. The name is in its environment, or else only in its code. */
async function callingApp(
  lab: Lab,
  { configured = true, readTimeout = '10s' } = {},
): Promise<WebStack & { name: string; dns: Dnsmasq; path: string }> {
  const [name, port, path] = [internalName(lab), lab.draw.int(20_000, 29_999), `/${lab.draw.word()}`];
  const url = `http://${name}:${port}/`;
  const servers = await webStack(lab, {
    nginx: { ...patient, readTimeout },
    gunicorn: {
      env: configured ? { PARTNER_URL: url } : {},
      routes: { [path]: `fetch(${configured ? `os.environ['PARTNER_URL']` : `'${url}'`})` },
    },
  });
  const { web, app } = servers;
  await web.daemon(`python3 -m http.server -d /mnt ${port}`, { listens: port });
  const dns = await dnsmasq(lab, web, [app], { [name]: web.address });
  await lab.untilStatus(path, 200);
  return { ...servers, name, dns, path };
}

/** A healthy site whose entry host learns the service's domain from DNS. */
async function siteInDns(lab: Lab): Promise<WebStack & { dns: Dnsmasq }> {
  const servers = await webStack(lab, { nginx: patient, gunicorn: { workers: 2 } });
  const { web, app } = servers;
  const dns = await dnsmasq(lab, app, [web], { [lab.names.domain]: web.address });
  await forget(web, lab.names.domain);
  await web.sh(`curl -fsS http://${lab.names.domain}/`);
  return { ...servers, dns };
}

async function curlFails(lab: Lab, host: Host, code: number): Promise<void> {
  assert.equal((await host.attempt(`curl -sS -m 10 http://${lab.names.domain}/`)).code, code);
}

export const scenarios: Scenario[] = [
  {
    name: "record gone for a name that nginx's own resolver looks up",
    async arrange(lab) {
      const { web, name, dns } = await resolvingProxy(lab);
      await dns.serve({});
      await lab.untilStatus('/', 502, { times: 3 });
      return { words: `502 ${lab.names.domain}`, cause: 'dns.no-record', host: web, mentions: [name, 'NXDOMAIN'] };
    },
  },
  {
    name: "nginx's own resolver is dead",
    async arrange(lab) {
      const { web, app, dns, resolver } = await resolvingProxy(lab);
      await dns.stop();
      await lab.untilStatus('/', 502, { times: 3 });
      const mentions = [`${app.address}:53`, resolver];
      return { words: `502 ${lab.names.domain}`, cause: 'dns.resolver-failing', host: web, mentions };
    },
  },
  {
    name: '/etc/hosts sends nginx to a host where the app is not',
    async arrange(lab) {
      const name = internalName(lab);
      const { web, gunicorn: server, nginx: proxy, app } = await webStack(lab, { gunicorn: { workers: 2 } });
      await web.sh(`echo '${web.address} ${name}' >>/etc/hosts`);
      await proxy.configure({ ...patient, upstreams: [`${name}:${server.port}`] });
      await proxy.reload();
      await lab.expectStatus('/', 502, { times: 3 });
      return {
        words: `502 ${lab.names.domain}`,
        cause: 'dns.wrong-address',
        host: web,
        mentions: [await web.placeOf('/etc/hosts', name), app.address],
        fixed: () => reloadNginx(web).then(() => lab.untilStatus('/', 200)),
      };
    },
  },
  {
    name: 'a named upstream that is down is no DNS fault',
    async arrange(lab) {
      const name = internalName(lab);
      const { gunicorn: server, nginx: proxy, app } = await webStack(lab, { gunicorn: { workers: 2 } });
      await lab.resolve(name, app.address);
      await proxy.configure({ upstreams: [`${name}:${server.port}`] });
      await Promise.all([proxy.reload(), server.stop()]);
      await lab.expectStatus('/', 502, { times: 3 });
      return { words: `dns ${lab.names.domain}`, cause: 'app.down', host: app };
    },
  },
  {
    name: "record gone for a name in the app's settings",
    async arrange(lab) {
      const { app, name, dns, path } = await callingApp(lab);
      await dns.serve({});
      await lab.expectStatus(path, 502, { times: 3 });
      return { words: `502 ${lab.names.domain}`, cause: 'dns.no-record', host: app, mentions: [name, 'PARTNER_URL'] };
    },
  },
  {
    name: "resolver dead, for a name only in the app's code",
    async arrange(lab) {
      const { web, app, dns, path } = await callingApp(lab, { configured: false });
      await dns.stop();
      await lab.expectStatus(path, 502, { times: 3 });
      const mentions = [`${web.address}:53`, '/etc/resolv.conf:1'];
      return { words: `5xx ${lab.names.domain}`, cause: 'dns.resolver-failing', host: app, mentions };
    },
  },
  {
    name: "the app's resolver is silent, so requests time out",
    async arrange(lab) {
      const { web, app, name, dns, path } = await callingApp(lab, { readTimeout: '1s' });
      await dns.freeze();
      await lab.expectStatus(path, 504);
      const mentions = [name, `${web.address}:53`];
      return { words: `504 ${lab.names.domain}`, cause: 'dns.resolver-failing', host: app, mentions };
    },
  },
  {
    name: "the first of the app's two name servers is silent",
    async arrange(lab) {
      const { web, app, name, dns, path } = await callingApp(lab, { readTimeout: '1s' });
      await Promise.all([dns.freeze(), dnsmasq(lab, app, [], { [name]: web.address })]);
      await app.write('/etc/resolv.conf', `nameserver ${web.address}\nnameserver 127.0.0.1\noptions timeout:4\n`);
      await lab.expectStatus(path, 504);
      const mentions = [`Remove ${web.address}:53 from /etc/resolv.conf:1`];
      return { words: `slow ${lab.names.domain}`, cause: 'dns.resolver-failing', host: app, mentions };
    },
  },
  {
    name: "Caddy's upstream has no record, beside a retired nginx with no resolver",
    async arrange(lab) {
      const [name, web] = [internalName(lab), await lab.host('web')];
      const upstream = `${name}:${lab.names.appPort}`;
      await dnsmasq(lab, web, [web], {});
      await nginx(lab, web, { pass: `set $to ${upstream};\nproxy_pass http://$to;`, start: false, entry: false });
      await caddy(lab, web, { site: `reverse_proxy ${upstream}` });
      await lab.expectStatus('/', 502, { times: 3 });
      return { words: `502 ${lab.names.domain}`, cause: 'dns.no-record', host: web, mentions: [name] };
    },
  },
  {
    name: 'nginx cannot start without a record',
    async arrange(lab) {
      const [name, web] = [internalName(lab), await lab.host('web')];
      await dnsmasq(lab, web, [web], {});
      await nginx(lab, web, { upstreams: [`${name}:${lab.names.appPort}`], start: false });
      assert.match((await web.attempt('nginx')).stderr, /host not found in upstream/);
      await lab.expectStatus('/', 0);
      return { words: `down ${lab.names.domain}`, cause: 'dns.no-record', host: web, mentions: [name] };
    },
  },
  {
    name: 'a forgotten /etc/hosts line overrides DNS for the app',
    async arrange(lab) {
      const { web, app, name, path } = await callingApp(lab);
      await app.sh(`echo '127.0.0.1 ${name}' >>/etc/hosts`);
      await lab.expectStatus(path, 502, { times: 3 });
      return {
        words: `502 ${lab.names.domain}`,
        cause: 'dns.wrong-address',
        host: app,
        mentions: [await app.placeOf('/etc/hosts', name), web.address],
        fixed: () => lab.untilStatus(path, 200),
      };
    },
  },
  {
    name: "record gone for the service's own domain",
    async arrange(lab) {
      const { web, dns } = await siteInDns(lab);
      await dns.serve({});
      await curlFails(lab, web, 6);
      return { words: `down ${lab.names.domain}`, cause: 'dns.no-record', host: web, mentions: ['NXDOMAIN'] };
    },
  },
  {
    name: "the service's own domain points at another host",
    async arrange(lab) {
      const { web, app, dns } = await siteInDns(lab);
      await dns.serve({ [lab.names.domain]: app.address });
      await curlFails(lab, web, 7);
      return { words: `dns ${lab.names.domain}`, cause: 'dns.wrong-address', host: web, mentions: [app.address] };
    },
  },
  {
    name: 'one host cannot resolve the domain',
    async arrange(lab) {
      const { web, app } = await webStack(lab, { gunicorn: { workers: 1 } });
      await Promise.all([dnsmasq(lab, web, [app], {}), forget(app, lab.names.domain)]);
      await curlFails(lab, app, 6);
      return { words: `${lab.names.domain}:80 from ${app.name}`, cause: 'dns.no-record', host: app };
    },
  },
  {
    name: 'healthy, though the entry host gets no answer for the domain',
    async arrange(lab) {
      const { dns } = await siteInDns(lab);
      await dns.freeze();
      await lab.expectStatus('/', 200, { times: 3 });
      return { words: `down ${lab.names.domain}`, status: 'healthy' };
    },
  },
  {
    name: 'healthy, though the internal zone lacks the domain',
    async arrange(lab) {
      const { dns } = await siteInDns(lab);
      await dns.serve({});
      await lab.expectStatus('/', 200, { times: 3 });
      return { words: lab.names.domain, status: 'healthy' };
    },
  },
];
