import { stringify as toToml } from 'smol-toml';
import { stringify as toYaml } from 'yaml';
import type { Host } from '../host.js';
import { forgeFolder } from '../image/forge.js';
import type { Lab } from '../lab.js';
import type { Launch } from './launch.js';

export interface TraefikOptions {
  /** `ip:port` of the service's one server, or its URL. */
  server: string;
  /** The transport's `forwardingTimeouts`. */
  timeouts?: Record<string, string>;
  /** It accepts any certificate from the server. */
  unverified?: boolean;
  checkPath?: string;
  /** The router's one middleware. */
  middleware?: object;
  /** Replaces parts of the router. */
  router?: object;
  /** Text for the end of the file. */
  appended?: string;
  /** Default: the common format on standard output. */
  accessLog?: 'json' | 'off';
  /** Its own log, which goes to standard output. */
  log?: { format: string };
  watch?: boolean;
  /** More of the static config for the entry point. */
  entryPoint?: object;
  /** Version 2, with its static config in a TOML file, a watched folder and no API. Default: version 3, with flags. */
  old?: boolean;
  /** Its API then listens on every address, as is usual in a container. */
  launch?: Launch;
}

export interface Traefik {
  /** Of its dynamic config. */
  file: string;
  /** Rewrites that file with these options changed. Traefik watches it. */
  configure(changes: Partial<TraefikOptions>): Promise<void>;
  stop(): Promise<void>;
}

const flagsOf = (settings: object, prefix = '--'): string[] =>
  Object.entries(settings).flatMap(([key, value]) =>
    typeof value !== 'object'
      ? `${prefix}${key}=${value}`
      : Object.keys(value).length === 0
        ? prefix + key
        : flagsOf(value, `${prefix}${key}.`),
  );

/** Traefik on port 80, with one router from a file. */
export async function traefik(lab: Lab, host: Host, initial: TraefikOptions): Promise<Traefik> {
  const { accessLog, log, watch = true, entryPoint, old, launch } = initial;
  const [router, service, transport, guard] = [lab.draw.word(), lab.draw.word(), lab.draw.word(), lab.draw.word()];
  const [folder, apiPort, password] = [`/etc/${lab.draw.word()}`, lab.draw.port(), lab.secret()];
  const file = `${folder}/dynamic.yml`;
  let options = initial;

  async function configure(changes: Partial<TraefikOptions>): Promise<void> {
    options = { ...options, ...changes };
    const { server, timeouts = { responseHeaderTimeout: '30s' }, checkPath, middleware } = options;
    const loadBalancer = {
      servers: [{ url: server.includes('://') ? server : `http://${server}` }],
      serversTransport: transport,
      ...(checkPath && { healthCheck: { path: checkPath, interval: '1s', timeout: '900ms' } }),
    };
    const rule = `Host(\`${lab.names.domain}\`) && PathPrefix(\`/\`)`;
    const http = {
      routers: { [router]: { rule, service, ...(middleware && { middlewares: [guard] }), ...options.router } },
      services: { [service]: { loadBalancer } },
      middlewares: {
        staff: { basicAuth: { users: [`staff:${password}`] } },
        ...(middleware && { [guard]: middleware }),
      },
      serversTransports: { [transport]: { forwardingTimeouts: timeouts, insecureSkipVerify: options.unverified } },
    };
    await host.write(file, toYaml({ http }) + (options.appended ?? ''));
  }

  const api = { address: `${launch ? '' : '127.0.0.1'}:${apiPort}` };
  const settings = {
    global: { checkNewVersion: false },
    entryPoints: { web: { address: ':80', ...entryPoint }, ...(!old && { traefik: api }) },
    providers: { file: { ...(old ? { directory: folder } : { filename: file }), watch } },
    ...(log && { log }),
    ...(!old && { api: { insecure: true } }),
    ...(accessLog !== 'off' && {
      accessLog: accessLog ? { format: 'json', filePath: `/var/log/${lab.draw.word()}.json` } : {},
    }),
  };
  await Promise.all([
    configure({}),
    old && host.write('/etc/traefik/traefik.toml', toToml(settings)),
    host.sh(`ln -s ${forgeFolder(old ? 'traefik-2' : 'traefik')}/bin/traefik /usr/local/bin/`),
    lab.enterAt(host),
  ]);
  // Files written a moment ago would look like a change made just before the incident.
  await host.sh(`touch -c -d '3 days ago' ${file} /etc/traefik/traefik.toml`);
  const command = ['/usr/local/bin/traefik', ...(old ? [] : flagsOf(settings))].join(' ');
  const pid = await (launch?.(command, folder) ?? host.daemon(command, { listens: 80 }));
  return {
    file,
    configure,
    async stop() {
      await host.sh(`kill -KILL ${pid}; while kill -0 ${pid} 2>/dev/null; do sleep 0.05; done`);
    },
  };
}
