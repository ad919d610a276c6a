import assert from 'node:assert/strict';
import { gunicorn } from '../blocks/gunicorn.js';
import type { Lab } from '../lab.js';
import type { Scenario } from '../scenario.js';

/** socat relays port 80 to gunicorn, as any proxy that whydown has no reader for might. */
async function relayed(lab: Lab) {
  const web = await lab.host('web');
  const app = await gunicorn(lab, web, { workers: 2 });
  await web.daemon(`socat TCP-LISTEN:80,fork,reuseaddr TCP:127.0.0.1:${app.port}`, { listens: 80 });
  await lab.enterAt(web);
  return { web, app };
}

export const scenarios: Scenario[] = [
  {
    name: 'the app is down behind a relay',
    async arrange(lab) {
      const { web, app } = await relayed(lab);
      await app.stop();
      await lab.expectStatus('/', 0);
      return {
        ...{ words: `down ${lab.names.domain}`, cause: 'app.down', host: web, mentions: [app.port] },
        check: ({ notChecked }) => assert.ok(notChecked.some(({ what }) => what.includes('logs of socat'))),
      };
    },
  },
  {
    name: 'a relay that works is not called healthy, since its log was not read',
    async arrange(lab) {
      const { web } = await relayed(lab);
      await web.write('/etc/nginx/nginx.conf', 'events {}\nhttp {}\n');
      await lab.expectStatus('/', 200);
      return {
        words: `502 ${lab.names.domain}`,
        status: 'inconclusive',
        mentions: ['socat holds port 80', 'answers 200'],
        check: ({ notChecked }) => assert.doesNotMatch(JSON.stringify(notChecked), /nginx config/),
      };
    },
  },
  {
    name: 'the app serves port 80 itself, and one route raises',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const web = await lab.host('web');
      await web.sh('echo 0 >/proc/sys/net/ipv4/ip_unprivileged_port_start');
      await gunicorn(lab, web, { workers: 2, port: 80 });
      await lab.enterAt(web);
      await lab.expectStatus(routes.error, 500, { times: 2 });
      return { words: `500 http://${domain}${routes.error}`, cause: 'app.error', host: web, mentions: ['KeyError'] };
    },
  },
];
