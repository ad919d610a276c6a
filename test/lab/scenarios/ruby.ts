import { frontedHost, patient, startApp } from '../blocks/app-servers.js';
import type { NginxOptions } from '../blocks/nginx.js';
import type { Lab } from '../lab.js';
import type { Scenario } from '../scenario.js';

/** A Sinatra app behind nginx. `settings` are lines of the server's own file. */
async function sinatra(lab: Lab, server: 'puma' | 'unicorn', settings: string, proxy: NginxOptions = {}) {
  const { appDir, appModule, appPort, routes } = lab.names;
  const host = await frontedHost(lab, proxy);
  const source = `require 'sinatra/base'
class App < Sinatra::Base
  get('/') { 'ok' }
  get('${routes.quick}') { 'ok' }
  get('${routes.slow}') { sleep 280 }
  get('${routes.report}') { sleep 2; 'ok' }
  get('${routes.error}') { {}.fetch(:currency) }
end
`;
  const file = `${appDir}/config/${server}.rb`;
  await host.write(`${appDir}/${appModule}.rb`, source);
  await host.write(`${appDir}/config.ru`, `require './${appModule}'\nrun App\n`);
  const address = server === 'puma' ? `bind 'tcp://127.0.0.1:${appPort}'` : `listen '127.0.0.1:${appPort}'`;
  await host.write(file, `${address}\n${settings}\n`);
  const command = server === 'puma' ? 'puma' : 'unicorn -c config/unicorn.rb';
  const pid = await startApp(lab, host, command, { env: { RACK_ENV: 'production' } });
  await lab.untilStatus('/', 200);
  return { host, file, pid };
}

export const scenarios: Scenario[] = [
  {
    name: 'Puma: a route raises',
    async arrange(lab) {
      const { routes, domain, appModule } = lab.names;
      const { host } = await sinatra(lab, 'puma', 'workers 2', patient);
      await lab.expectStatus(routes.error, 500, { times: 3 });
      return { words: `500 ${domain}`, cause: 'app.error', host, mentions: ['KeyError', `${appModule}.rb:7`] };
    },
  },
  {
    name: 'Puma: every thread is busy',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { host } = await sinatra(lab, 'puma', 'threads 3, 3');
      await lab.expectStatus(routes.slow, 504, { times: 3 });
      await lab.expectStatus(routes.quick, 504, { times: 3 });
      const mentions = ['Puma', 'queued'];
      return { words: `504 ${domain}`, cause: 'app.workers-exhausted', host, mentions };
    },
  },
  {
    name: 'Puma: one route outlasts the timeout',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { host } = await sinatra(lab, 'puma', 'workers 2\nthreads 5, 5');
      await lab.expectStatus(routes.report, 504, { times: 2 });
      return { words: `504 ${domain}`, cause: 'proxy.timeout-too-short', host };
    },
  },
  {
    name: 'Puma: it has been stopped',
    async arrange(lab) {
      const { host, pid } = await sinatra(lab, 'puma', '');
      await host.sh(`kill ${pid}`);
      await lab.untilStatus('/', 502, { times: 3 });
      return { words: `502 ${lab.names.domain}`, cause: 'app.down', host, mentions: [lab.names.appLog] };
    },
  },
  {
    name: 'Unicorn: every worker is busy',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { host, file } = await sinatra(lab, 'unicorn', 'worker_processes 2');
      await lab.expectStatus(routes.slow, 504, { times: 2 });
      await lab.expectStatus(routes.quick, 504, { times: 3 });
      const mentions = ['2 Unicorn workers', await host.placeOf(file, 'worker_processes')];
      return { words: `504 ${domain}`, cause: 'app.workers-exhausted', host, mentions };
    },
  },
  {
    name: 'Unicorn: a worker is killed at its timeout',
    async arrange(lab) {
      const { routes, domain } = lab.names;
      const { host, file } = await sinatra(lab, 'unicorn', 'worker_processes 3\ntimeout 3', patient);
      await lab.expectStatus(routes.slow, 502, { times: 2 });
      const mentions = [await host.placeOf(file, 'timeout'), '2 times'];
      return { words: `502 ${domain}`, cause: 'app.worker-timeout', host, mentions };
    },
  },
];
