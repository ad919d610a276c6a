import type { Host } from '../host.js';
import { forgeFolder } from '../image/forge.js';
import type { Lab } from '../lab.js';

export interface CaddyOptions {
  /** The directives of the site's block. */
  site: string;
  /** Global options. */
  global?: string;
  /** false: the site has no `log`, as by default. */
  accessLog?: boolean;
  /** Runs on the JSON that the Caddyfile adapts to, and deletes the Caddyfile. */
  json?: boolean;
  /** Standard error goes to the journal and not to a file. */
  journal?: boolean;
  tls?: { certificate: string; key: string };
}

export interface Caddy {
  file: string;
  /** Rewrites the Caddyfile with these options changed. It does not reload. */
  configure(changes: Partial<CaddyOptions>): Promise<void>;
  stop(): Promise<void>;
}

export async function caddy(lab: Lab, host: Host, initial: CaddyOptions): Promise<Caddy> {
  const { service, domain } = lab.names;
  const { tls, json, journal } = initial;
  const port = tls ? 443 : 80;
  const caddyfile = '/etc/caddy/Caddyfile';
  const file = json ? `/etc/caddy/${service}.json` : caddyfile;
  let options = initial;

  async function configure(changes: Partial<CaddyOptions>): Promise<void> {
    options = { ...options, ...changes };
    const block = (head: string, lines: string[]): string =>
      `${head}{\n${lines
        .flatMap((line) => (line ? line.split('\n') : []))
        .map((line) => `\t${line}\n`)
        .join('')}}\n`;
    const site = block(`${tls ? '' : 'http://'}${domain} `, [
      tls ? `tls ${tls.certificate} ${tls.key}` : '',
      options.accessLog === false ? '' : `log {\n\toutput file /var/log/caddy/${service}.log\n}`,
      options.site,
    ]);
    await host.write(caddyfile, options.global ? `${block('', [options.global])}\n${site}` : site);
  }

  if (lab.newest) await host.sh(`ln -sf ${forgeFolder('caddy')}/bin/caddy /usr/bin/caddy`);
  await configure({});
  if (json) await host.sh(`caddy adapt --pretty --config ${caddyfile} >${file}; rm ${caddyfile}`);
  // Files written a moment ago would look like a change made just before the incident.
  await host.sh(`
    id caddy >/dev/null 2>&1 || useradd -r -U caddy
    install -d -o caddy /var/log/caddy /var/lib/caddy; chown -R caddy /var/log/caddy
    echo 0 >/proc/sys/net/ipv4/ip_unprivileged_port_start; touch -d '3 days ago' ${file}`);
  if (journal) await host.daemon('/lib/systemd/systemd-journald', { listens: '/run/systemd/journal/stdout' });
  const pid = await host.daemon(`${journal ? 'systemd-cat -t caddy ' : ''}/usr/bin/caddy run --config ${file}`, {
    ...{ user: 'caddy', cwd: '/var/lib/caddy', listens: port },
    log: `/var/log/${lab.draw.word()}.log`,
  });
  await lab.enterAt(host, port, tls !== undefined);
  return {
    file,
    configure,
    async stop() {
      await host.sh(`kill ${pid}; while kill -0 ${pid} 2>/dev/null; do sleep 0.05; done`);
    },
  };
}
