import assert from 'node:assert/strict';
import { envoy } from '../blocks/envoy.js';
import { gunicorn } from '../blocks/gunicorn.js';
import { kong } from '../blocks/kong.js';
import { inContainer } from '../blocks/launch.js';
import { podman } from '../blocks/runtimes.js';
import { traefik } from '../blocks/traefik.js';
import type { Lab } from '../lab.js';
import type { Scenario } from '../scenario.js';

async function contained(lab: Lab, ...hidden: string[]) {
  const [web, app] = await Promise.all([lab.host('web'), lab.host('app')]);
  const [runtime, server] = await Promise.all([podman(lab, web), gunicorn(lab, app, { workers: 3 })]);
  const name = lab.draw.word();
  return { web, app, server, name, launch: inContainer(runtime, name, ...hidden) };
}

const list: Scenario[] = [
  {
    name: "Traefik is healthy, with its API read at the container's address",
    forge: true,
    async arrange(lab) {
      const { web, server, launch } = await contained(lab);
      await traefik(lab, web, { server: server.upstream, checkPath: '/health', launch });
      await lab.untilStatus(lab.names.routes.quick, 200, { times: 3 });
      return { words: `502 ${lab.names.domain}`, status: 'healthy', mentions: ['through Traefik'] };
    },
  },
  {
    name: "Envoy's timeout is too short, and its admin port cannot be reached",
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { web, server, name, launch } = await contained(lab);
      const { file } = await envoy(lab, web, {
        endpoints: [server.upstream],
        action: { timeout: '1s' },
        log: 'stdout',
        launch,
      });
      await lab.untilStatus(routes.quick, 200);
      await lab.expectStatus(routes.slow, 504, { times: 2 });
      return {
        ...{ words: `504 ${domain}`, cause: 'proxy.timeout-too-short', host: web },
        mentions: [await web.placeOf(file, 'timeout: 1s'), `podman restart ${name}`],
        check: ({ notChecked }) => assert.match(JSON.stringify(notChecked), /cannot reach that address.*Bind it/),
      };
    },
  },
  {
    name: 'the app is down behind Kong',
    async arrange(lab) {
      const { web, app, server, launch } = await contained(lab);
      await kong(lab, web, { target: server.upstream, launch });
      await server.stop();
      await lab.untilStatus(lab.names.routes.quick, 502, { times: 3 });
      return {
        ...{ words: `502 ${lab.names.domain}`, cause: 'app.down', host: app, mentions: [server.port] },
        check: ({ chain }) => assert.match(chain[0]?.label ?? '', /Kong/),
      };
    },
  },
  {
    name: "Envoy's image has no shell, and the app is down",
    async arrange(lab) {
      const { web, app, server, launch } = await contained(lab, 'dash');
      await envoy(lab, web, { endpoints: [server.upstream], log: 'stdout', launch });
      await server.stop();
      await lab.untilStatus(lab.names.routes.quick, 503, { times: 3 });
      return { words: `503 ${lab.names.domain}`, cause: 'app.down', host: app, mentions: [server.port] };
    },
  },
  {
    name: "Envoy's image has no shell, and its config is a link that leads out of the mount",
    async arrange(lab) {
      const { web, server, name, launch } = await contained(lab, 'dash');
      const { file } = await envoy(lab, web, { endpoints: [server.upstream], log: 'stdout', launch });
      await lab.untilStatus(lab.names.routes.quick, 200);
      await web.sh(`mv ${file} /srv/elsewhere.yaml; ln -s /srv/elsewhere.yaml ${file}`);
      return {
        ...{ words: `502 ${lab.names.domain}`, status: 'inconclusive' },
        mentions: [new RegExp(`(no shell could be run in|may not enter) container ${name}`)],
      };
    },
  },
];

export const scenarios = list.map((scenario) => ({ ...scenario, standIn: !scenario.forge }));
