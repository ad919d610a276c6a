import type { Host } from '../host.js';
import type { Lab } from '../lab.js';
import { nginx } from './nginx.js';
import type { podman, Runtime } from './runtimes.js';

/** The host's nginx, before a port that a container may publish. */
export async function published(lab: Lab, start: typeof podman) {
  const web = await lab.host('web');
  const port = lab.draw.port();
  const [runtime] = await Promise.all([start(lab, web), nginx(lab, web, { upstreams: [`127.0.0.1:${port}`] })]);
  return { web, runtime, port, name: lab.draw.word(), publish: `-p 127.0.0.1:${port}:${lab.names.appPort}` };
}

/** nginx in a container that publishes port 80, with its site mounted from the host and its logs on its output. */
export async function containedNginx(lab: Lab, web: Host, runtime: Runtime, upstream: string, options = '') {
  const name = lab.draw.word();
  const site = `server {\n  listen 8080;\n  server_name ${lab.names.domain};\n  proxy_read_timeout 1s;\n  proxy_connect_timeout 1s;\n  location / {\n    proxy_pass http://${upstream};\n  }\n}\n`;
  await web.write(`/srv/${name}/site.conf`, site);
  await runtime.run(name, `-p 80:8080 -v /srv/${name}:/etc/nginx/conf.d:ro ${options}`, `nginx -g 'daemon off;'`);
  await lab.enterAt(web);
  return { name, file: `/srv/${name}/site.conf` };
}

export const untilBooted = (lab: Lab, host: Host, { cli }: Runtime, name: string) =>
  lab.until(async () => (await host.sh(`${cli} logs ${name} 2>&1`)).includes('Booting worker'), `${name} to start`);
