import assert from 'node:assert/strict';
import type { Report } from '../../../src/report/report.js';
import { webStack } from '../blocks/stack.js';
import type { Host } from '../host.js';
import type { Scenario } from '../scenario.js';

function changedOn({ notes }: Report, { name }: Host): string {
  return notes.flatMap(({ topic, host, text }) => (topic === 'changed' && host === name ? text : [])).join('\n');
}

export const scenarios: Scenario[] = [
  {
    name: 'errors since a deploy',
    async arrange(lab) {
      const { quick } = lab.names.routes;
      const { app, gunicorn } = await webStack(lab, { nginx: { readTimeout: '10s' }, gunicorn: { workers: 2 } });
      await gunicorn.stop();
      await gunicorn.start({ routes: { [quick]: `raise KeyError('plan')` } });
      await lab.expectStatus(quick, 500, { times: 3 });
      return {
        words: `500 ${lab.names.domain}`,
        cause: 'app.error',
        host: app,
        mentions: [`${gunicorn.sourceFile} changed`],
        check: (report) => assert.ok(changedOn(report, app).includes(`${gunicorn.sourceFile} changed`)),
      };
    },
  },
  {
    name: 'refusals since a release, an upgrade and an edit',
    async arrange(lab) {
      const { web, app, gunicorn, nginx } = await webStack(lab, { gunicorn: { workers: 2 } });
      const folder = `/srv/${lab.draw.word()}`;
      await gunicorn.stop();
      await app.sh(`mkdir -p ${folder}/releases/42; ln -s releases/42 ${folder}/current`);
      await app.sh(`echo "$(date '+%F %T') upgrade libpq5:amd64 15.3-1 15.4-1" >>/var/log/dpkg.log`);
      await web.sh(`echo '# tuned' >>${nginx.siteFile}`);
      // More than whydown lists, and newer, as after an upgrade of the CA bundle.
      await web.sh(`cd /etc/ssl/certs && touch $(seq -f %g.0 500)`);
      await nginx.reload();
      await lab.expectStatus('/', 502, { times: 3 });
      return {
        words: `502 ${lab.names.domain}`,
        cause: 'app.down',
        host: app,
        check(report) {
          assert.ok(changedOn(report, app).includes(`${folder}/current pointed at releases/42`));
          assert.match(changedOn(report, app), /libpq5 upgraded from 15.3-1 to 15.4-1/);
          assert.ok(changedOn(report, web).includes(`${nginx.siteFile} changed`));
        },
      };
    },
  },
];
