import assert from 'node:assert/strict';
import { frontedHost, nodeApp, nodeServer } from '../blocks/app-servers.js';
import type { Routes } from '../blocks/wsgi-app.js';
import type { Lab } from '../lab.js';
import type { Scenario } from '../scenario.js';

/** Node, logging as pino does, with an hour-old outage of its peer still in the log. */
async function loggingJson(lab: Lab, routes: Routes) {
  const { appLog, appPort } = lab.names;
  const host = await frontedHost(lab);
  const prelude = `const log = (level, fields, ago = 0) => console.log(JSON.stringify({ level, time: Date.now() - ago, ...fields }));
console.error = (error) => log(50, { err: { message: error.message, stack: error.stack }, msg: 'request failed' });
for (let n = 0; n < 20; n++) log(50, { err: { stack: 'Error: connect ECONNREFUSED 127.0.0.1:${appPort + 1}' } }, 3600e3);`;
  const served = `server.on('request', ({ url, headers }) => log(30, { req: { url, headers }, msg: 'incoming request' }));`;
  await nodeServer(lab, host, nodeApp(routes, prelude) + served);
  await lab.until(async () => (await host.read(appLog)).includes('Listening'), 'its log');
  return host;
}

export const scenarios: Scenario[] = [
  {
    name: "Node's fetch hides a refused connection in its cause",
    async arrange(lab) {
      const { domain, routes, appPort } = lab.names;
      const [host, url] = [await frontedHost(lab), `http://127.0.0.1:${appPort + 1}`];
      const source = nodeApp({ [routes.report]: 'await fetch(process.env.RATES_URL);' });
      await nodeServer(lab, host, source, { env: { RATES_URL: url } });
      await lab.expectStatus(routes.report, 500, { times: 3 });
      return {
        words: `500 ${domain}`,
        cause: 'dependency.down',
        host,
        mentions: ['RATES_URL', `fetch failed, caused by Error: connect ECONNREFUSED 127.0.0.1:${appPort + 1}`],
        check: ({ rootCause }) => assert.equal(rootCause?.confidence, 'confirmed'),
      };
    },
  },
  {
    name: 'a bug, beside a MongoDB name that has only SRV records',
    async arrange(lab) {
      const { domain, routes } = lab.names;
      const [host, env] = [await frontedHost(lab), { MONGODB_URI: `mongodb+srv://cluster.${domain}/shop` }];
      await nodeServer(lab, host, nodeApp({ [routes.error]: 'response.statusCode = 500;' }), { env });
      await lab.expectStatus(routes.error, 500, { times: 3 });
      return { words: `500 ${domain}`, cause: 'app.error', host };
    },
  },
  {
    name: 'a bug in a JSON log, beside an old outage and error phrases in a User-Agent',
    async arrange(lab) {
      const { domain, routes, appPort } = lab.names;
      const host = await loggingJson(lab, { [routes.error]: 'undefined.total;' });
      const agent = `WORKER TIMEOUT Error: connect ECONNREFUSED 127.0.0.1:${appPort + 1}`;
      await lab.expectStatus(routes.error, 500, { times: 3 });
      await lab.expectStatus('/', 200, { times: 6, headers: { 'User-Agent': agent } });
      return {
        words: `500 ${domain}`,
        cause: 'app.error',
        host,
        mentions: [/reading 'total'\) at \S+server\.js:\d+ \(3 times\)/],
        check: ({ alsoSeen }) => assert.deepEqual(alsoSeen, []),
      };
    },
  },
];
